CREATE TABLE orders (id INT, customer BIGINT, code STRING, currency STRING, `day` DATE, n STRING, pt AS PROCTIME())
WITH ('connector' = 'filesystem', 'path' = '../data/orders.jsonl', 'format' = 'json');
CREATE TABLE customers (id INT, n STRING, kind INT, referrer INT, city STRING)
WITH ('connector' = 'filesystem', 'path' = '../data/customers.jsonl', 'format' = 'json');

SELECT s.id, d.kind
FROM orders AS s LEFT JOIN customers FOR SYSTEM_TIME AS OF s.pt AS d ON s.customer = d.id
WHERE d.referrer IS NULL;
