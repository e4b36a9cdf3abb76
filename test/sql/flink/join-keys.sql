CREATE TABLE orders (id INT, customer BIGINT, code STRING, currency STRING, `day` DATE, n STRING, pt AS PROCTIME())
WITH ('connector' = 'filesystem', 'path' = '../data/orders.jsonl', 'format' = 'json');
CREATE TABLE customers (id INT, n STRING, kind INT, referrer INT, city STRING)
WITH ('connector' = 'filesystem', 'path' = '../data/customers.jsonl', 'format' = 'json');
CREATE TABLE rates (currency STRING, `day` DATE, rate DECIMAL(4, 2), PRIMARY KEY (currency, `day`) NOT ENFORCED)
WITH ('connector' = 'filesystem', 'path' = '../data/rates.jsonl', 'format' = 'json');

SELECT s.id, by_cast.n AS by_cast, by_sum.n AS by_sum, referrer.n AS referrer, pounds.rate AS pounds, own.rate AS own
FROM orders AS s
LEFT JOIN customers FOR SYSTEM_TIME AS OF s.pt AS by_cast ON CAST(s.code AS INT) = by_cast.id
LEFT JOIN customers FOR SYSTEM_TIME AS OF s.pt AS by_sum ON by_sum.id = s.id + 1
LEFT JOIN customers FOR SYSTEM_TIME AS OF s.pt AS referrer ON referrer.id = by_cast.referrer
LEFT JOIN rates FOR SYSTEM_TIME AS OF s.pt AS pounds ON pounds.currency = 'gbp' AND pounds.`day` = s.`day`
LEFT JOIN rates FOR SYSTEM_TIME AS OF s.pt AS own ON s.`day` = own.`day` AND s.currency = own.currency;
