CREATE TABLE orders (id INT, customer BIGINT, code STRING, currency STRING, pt AS PROCTIME())
WITH ('connector' = 'filesystem', 'path' = '../data/orders.jsonl');
CREATE TABLE printed (customer INT) WITH ('connector' = 'print');
INSERT INTO printed SELECT customer FROM orders;
