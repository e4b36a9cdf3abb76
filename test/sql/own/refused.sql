CREATE TABLE orders (id INT, customer BIGINT, code STRING, currency STRING, pt AS PROCTIME())
WITH ('connector' = 'filesystem', 'path' = '../data/orders.jsonl');
CREATE TABLE customers (id INT, n STRING, kind INT, PRIMARY KEY (id) NOT ENFORCED)
WITH ('connector' = 'filesystem', 'path' = '../data/customers.jsonl');
CREATE TABLE clicks (id INT, at TIMESTAMP(3), WATERMARK FOR at AS at) WITH ('connector' = 'datagen');
CREATE TABLE search (id INT) WITH ('connector' = 'pulsar');
CREATE FUNCTION mask AS 'com.example.Mask';
SELECT currency, COUNT(*) FROM orders GROUP BY currency;
SELECT DISTINCT id FROM orders ORDER BY id LIMIT 3;
SELECT * FROM TABLE(TUMBLE(TABLE clicks, DESCRIPTOR(at), INTERVAL '1' MINUTE));
SELECT ROW_NUMBER() OVER (ORDER BY pt) FROM orders;
SELECT * FROM orders JOIN clicks ON orders.id = clicks.id;
SELECT * FROM clicks c JOIN customers FOR SYSTEM_TIME AS OF c.at d ON c.id = d.id;
SELECT * FROM orders s JOIN customers FOR SYSTEM_TIME AS OF s.pt d ON s.id > d.id;
SELECT id FROM orders UNION SELECT id FROM clicks;
INSERT INTO search SELECT id FROM orders;
SELECT mask(code) FROM orders;
