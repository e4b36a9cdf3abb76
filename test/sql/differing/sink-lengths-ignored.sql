CREATE TABLE s (id INT, s STRING, part STRING, bin BYTES, r ROW<x INT, y STRING>) WITH ('connector' = 'filesystem', 'path' = '../data/edges.jsonl', 'format' = 'json');
CREATE TABLE t (fixed VARCHAR(3), s VARCHAR(3), part CHAR(3), bin BINARY(2), r ROW<x INT, y VARCHAR(1)>)
WITH ('connector' = 'filesystem', 'path' = '-', 'format' = 'json');

INSERT INTO t SELECT 'abcdef', s, CAST(part AS CHAR(2)), CAST(bin AS BINARY(1)), ROW(id, s)
FROM s WHERE id IN (1, 4, 8);
