CREATE TABLE s (id INT, num STRING) WITH ('connector' = 'filesystem', 'path' = '../data/edges.jsonl', 'format' = 'json');
CREATE TABLE d (i32 INT, i16 INT, s STRING) WITH ('connector' = 'filesystem', 'path' = '../data/edges.jsonl', 'format' = 'json');

SELECT s.id, d.s
FROM s JOIN d FOR SYSTEM_TIME AS OF PROCTIME() ON d.i32 = CAST(s.num AS INT)
WHERE s.num <> 'n/a' AND s.id IN (0, 1, 4, 6, 9)
UNION ALL
SELECT id, s FROM (
  SELECT s.id, s.num, d.s FROM s LEFT JOIN d FOR SYSTEM_TIME AS OF PROCTIME() ON d.i16 = CAST(s.num AS INT)
) WHERE num SIMILAR TO '[0-9]{1,3}'
UNION ALL
SELECT s.id, d.s
FROM s JOIN d FOR SYSTEM_TIME AS OF PROCTIME() ON d.i16 = CAST(s.num AS INT) AND s.num = '12';
