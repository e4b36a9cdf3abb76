CREATE TABLE edges (id INT, ltz TIMESTAMP_LTZ(3))
WITH ('connector' = 'filesystem', 'path' = '../data/edges.jsonl', 'format' = 'json');

-- Row 0 has a NULL.
SELECT id FROM edges WHERE ltz BETWEEN ltz AND ltz;
