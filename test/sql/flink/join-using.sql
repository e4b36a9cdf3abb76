CREATE TABLE orders (id INT, customer BIGINT, code STRING, currency STRING, `day` DATE, n STRING, pt AS PROCTIME())
WITH ('connector' = 'filesystem', 'path' = '../data/orders.jsonl', 'format' = 'json');
CREATE TABLE rates (currency STRING, `day` DATE, rate DECIMAL(4, 2), PRIMARY KEY (currency, `day`) NOT ENFORCED)
WITH ('connector' = 'filesystem', 'path' = '../data/rates.jsonl', 'format' = 'json');

SELECT *
FROM (SELECT id, `day`, currency FROM orders) AS s JOIN rates FOR SYSTEM_TIME AS OF PROCTIME() USING (currency, `day`);
