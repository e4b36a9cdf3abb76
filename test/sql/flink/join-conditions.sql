CREATE TABLE orders (id INT, customer BIGINT, code STRING, currency STRING, `day` DATE, n STRING, pt AS PROCTIME())
WITH ('connector' = 'filesystem', 'path' = '../data/orders.jsonl', 'format' = 'json');
CREATE TABLE customers (id INT, n STRING, kind INT, referrer INT, city STRING)
WITH ('connector' = 'filesystem', 'path' = '../data/customers.jsonl', 'format' = 'json');

SELECT s.id, plain.n AS plain, other.id AS other, flagged.n AS flagged
FROM orders AS s
LEFT JOIN customers FOR SYSTEM_TIME AS OF s.pt AS plain ON s.customer = plain.id AND plain.kind = 0
LEFT JOIN customers FOR SYSTEM_TIME AS OF s.pt AS other ON other.city = CASE WHEN s.id <> 3 THEN 'Oslo' END AND other.id > s.id AND (other.kind > 0 OR other.n = s.n)
LEFT JOIN customers FOR SYSTEM_TIME AS OF s.pt AS flagged ON s.customer = flagged.id AND s.currency <> 'gbp';
