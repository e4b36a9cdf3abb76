CREATE TABLE orders (id INT, customer BIGINT, code STRING, currency STRING, pt AS PROCTIME())
WITH ('connector' = 'filesystem', 'path' = '../data/orders.jsonl');
-- A volatile column has one value wherever it is used, and a column that WHERE has ruled out is never computed.
SELECT id, u = u AS same, share FROM (SELECT id, UUID() AS u, 12 / (id - 2) AS share FROM orders) WHERE id IN (1, 5);
