-- Differences that the generator has found, each shrunk to its smallest part.
CREATE TABLE edges (id INT, s STRING, part STRING, d1 DECIMAL(6, 3), d3 DECIMAL(20, 0), ts TIMESTAMP(3), fine TIMESTAMP(9))
WITH ('connector' = 'filesystem', 'path' = '../data/edges.jsonl', 'format' = 'json');

SELECT
  id,
  POSITION(' ' IN (part || part)),
  MOD(CEIL(100.000), NULLIF(d3, 0)),
  TO_TIMESTAMP_LTZ(d1, 3),
  TIMESTAMPDIFF(SECOND, ts, fine),
  JSON_STRING(CAST(d1 / 1000000 AS DECIMAL(12, 10))),
  ENCODE(s, 'UTF-16'),
  LEAST(SQRT(d1), 4)
FROM edges;
