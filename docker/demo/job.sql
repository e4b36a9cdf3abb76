CREATE TABLE orders (id BIGINT, customer_id INT, proc_time AS PROCTIME()) WITH (
  'connector' = 'kafka', 'properties.bootstrap.servers' = 'kafka:9092', 'topic' = 'orders', 'format' = 'json',
  'scan.startup.mode' = 'earliest-offset'
);

CREATE TABLE customers (id INT, name STRING, PRIMARY KEY (id) NOT ENFORCED) WITH (
  'connector' = 'jdbc', 'url' = 'jdbc:mysql://mysql:3306/shop', 'table-name' = 'customers',
  'username' = 'demo', 'password' = '${DB_PASSWORD}', 'lookup.cache' = 'PARTIAL'
);

CREATE TABLE enriched (id BIGINT, name STRING) WITH (
  'connector' = 'kafka', 'properties.bootstrap.servers' = 'kafka:9092', 'topic' = 'enriched', 'format' = 'json'
);

CREATE VIEW joined AS
SELECT o.id, c.name
FROM orders AS o LEFT JOIN customers FOR SYSTEM_TIME AS OF o.proc_time AS c ON o.customer_id = c.id;

INSERT INTO enriched SELECT * FROM joined;
SELECT * FROM joined;
