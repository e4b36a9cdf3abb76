CREATE TABLE documents (id INT, j STRING, a ARRAY<INT>, w ARRAY<STRING>, m MAP<STRING, INT>, r ROW<x INT, y ARRAY<STRING>>, rs ARRAY<ROW<x INT, y STRING>>, n INT)
WITH ('connector' = 'filesystem', 'path' = '../data/documents.jsonl', 'format' = 'json');

SELECT id, item, k, v, u.x, u.y
FROM documents
CROSS JOIN UNNEST(a) AS items (item)
CROSS JOIN UNNEST(m) AS entries (k, v)
LEFT JOIN UNNEST(rs) AS u (x, y) ON TRUE;
