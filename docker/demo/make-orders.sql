CREATE TABLE made (id BIGINT, customer_id INT) WITH (
  'connector' = 'datagen', 'rows-per-second' = '5',
  'fields.id.kind' = 'sequence', 'fields.id.start' = '1', 'fields.id.end' = '1000000',
  'fields.customer_id.min' = '1', 'fields.customer_id.max' = '4'
);

CREATE TABLE orders (id BIGINT, customer_id INT) WITH (
  'connector' = 'kafka', 'properties.bootstrap.servers' = 'kafka:9092', 'topic' = 'orders', 'format' = 'json'
);

INSERT INTO orders SELECT * FROM made;
