-- Alibaba's `random`, ChunJun's `stream-x`, and Flink's legacy options.
CREATE TEMPORARY TABLE ticks (id INT, fixed DECIMAL(4, 2), none STRING, word STRING) WITH (
  'connector' = 'random', 'fields.id.kind' = 'sequence', 'fields.id.start' = '2', 'fields.id.end' = '4',
  'fields.fixed.min' = '1.25', 'fields.fixed.max' = '1.25', 'fields.none.null-rate' = '1', 'fields.word.length' = '7');
CREATE TABLE customers (id INT, n STRING) WITH (
  'connector.type' = 'filesystem', 'connector.path' = '../data/customers.jsonl', 'format.type' = 'json',
  'connector.lookup.cache.max-rows' = 'all', 'connector.lookup.cache.ttl' = '2 minute');
CREATE TABLE sink (id INT, fixed DECIMAL(4, 2), none STRING, size INT, n STRING) WITH ('connector' = 'stream-x');

INSERT INTO sink SELECT t.id, fixed, none, CHAR_LENGTH(word), n FROM ticks t, customers c WHERE t.id = c.id;
