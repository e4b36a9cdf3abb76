CREATE TABLE orders (id INT, customer BIGINT, code STRING, currency STRING, pt AS PROCTIME())
WITH ('connector' = 'filesystem', 'path' = '../data/orders.jsonl');
CREATE FUNCTION fussy AS '../data/functions.mjs' LANGUAGE JAVASCRIPT;
SELECT fussy(id) FROM orders;
