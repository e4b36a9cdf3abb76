CREATE TABLE orders (id INT, customer BIGINT, code STRING, currency STRING, `day` DATE, n STRING, pt AS PROCTIME())
WITH ('connector' = 'filesystem', 'path' = '../data/orders.jsonl', 'format' = 'json');
CREATE TABLE customers (id INT, n STRING, kind INT, referrer INT, city STRING)
WITH ('connector' = 'filesystem', 'path' = '../data/customers.jsonl', 'format' = 'json');

CREATE TEMPORARY VIEW british (order_id, who) AS SELECT id, customer FROM orders WHERE currency = 'gbp';

WITH combined AS (SELECT order_id, who, 'uk' AS origin FROM british UNION ALL SELECT id * 10, id, 'any' FROM orders)
SELECT s.*, UPPER(d.n) AS name
FROM (SELECT * FROM combined WHERE order_id < 50) AS s JOIN customers FOR SYSTEM_TIME AS OF PROCTIME() AS d ON s.who = d.id;
