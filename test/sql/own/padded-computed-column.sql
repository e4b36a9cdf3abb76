CREATE TABLE orders (id INT, customer BIGINT, code STRING, currency STRING, pt AS PROCTIME())
WITH ('connector' = 'filesystem', 'path' = '../data/orders.jsonl');
CREATE TABLE customers (id INT, n STRING, label AS COALESCE(n, 'nameless')) WITH ('connector' = 'filesystem', 'path' = '../data/customers.jsonl');
SELECT s.id, d.label FROM orders s LEFT JOIN customers FOR SYSTEM_TIME AS OF s.pt d ON s.code = d.id WHERE s.id > 3;
