-- Adds the customer to each order. For a real job, change the two WITH clauses to Kafka and MySQL.
CREATE TABLE orders (
  order_id    BIGINT,
  customer_id INT,
  amount      DECIMAL(10, 2),
  placed_at   TIMESTAMP(0),
  proc_time   AS PROCTIME()
) WITH ('connector' = 'filesystem', 'path' = 'orders.jsonl');

CREATE TABLE customers (
  id   INT,
  name STRING,
  city STRING,
  tier STRING,
  PRIMARY KEY (id) NOT ENFORCED
) WITH ('connector' = 'filesystem', 'path' = 'customers.csv');

SELECT o.order_id, o.placed_at, o.amount, c.name AS customer, c.city, c.tier
FROM orders AS o
LEFT JOIN customers FOR SYSTEM_TIME AS OF o.proc_time AS c ON o.customer_id = c.id;
