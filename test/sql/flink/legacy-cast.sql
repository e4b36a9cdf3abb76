SET 'table.exec.legacy-cast-behaviour' = 'ENABLED';
CREATE TABLE edges (id INT, b BOOLEAN, s STRING, part STRING, num STRING, bin BYTES, ints ARRAY<INT>, r ROW<x INT, y STRING>)
WITH ('connector' = 'filesystem', 'path' = '../data/edges.jsonl', 'format' = 'json');

SELECT
  id,
  CAST(num AS INT),
  CAST(s AS VARCHAR(3)),
  CAST(part AS CHAR(4)),
  CAST(b AS STRING),
  CAST(ints AS STRING),
  CAST(r AS STRING),
  CAST(bin AS BINARY(2)),
  CAST(CAST(part AS BYTES) AS STRING)
FROM edges WHERE id <= 6;
