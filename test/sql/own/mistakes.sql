CREATE TABLE orders (id INT, customer BIGINT, code STRING, currency STRING, pt AS PROCTIME())
WITH ('connector' = 'filesystem', 'path' = '../data/orders.jsonl');
CREATE TABLE customers (id INT, n STRING, kind INT, PRIMARY KEY (id) NOT ENFORCED)
WITH ('connector' = 'filesystem', 'path' = '../data/customers.jsonl');
CREATE TABLE broken (id INT name STRING);
CREATE TABLE printed (id INT, day DATE) WITH ('connector' = 'print', 'colour' = 'red');
CREATE TABLE side (id INT) WITH ('connector' = 'jdbc', 'url' = '${SIDE_URL}', 'lookup.cache' = 'SOME');
SELECT id FROM broken;
SELECT custmer, UPER(code), LPAD(code, 2), code * 2, REGEXP(code, '(') FROM orders WHERE id;
SELECT id FROM ordrs;
SELECT id FROM orders s JOIN customers FOR SYSTEM_TIME AS OF s.pt d ON s.id = d.id;
INSERT INTO printed SELECT id FROM orders;
INSERT INTO printed SELECT id, code FROM orders;
SELECT /*+ BROADCAST(s) */ s.id FROM orders s JOIN side ON s.id = side.id;
SELECT 'unclosed FROM orders;
