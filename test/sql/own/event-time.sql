SET 'sidetable.event-time-join' = 'latest';
CREATE TABLE times (id INT, ts TIMESTAMP(3), WATERMARK FOR ts AS ts - INTERVAL '0.05' SECOND)
WITH ('connector' = 'filesystem', 'path' = '../data/times.jsonl');
CREATE TABLE customers (id INT, n STRING) WITH ('connector' = 'filesystem', 'path' = '../data/customers.jsonl');
SELECT n FROM times t JOIN customers FOR SYSTEM_TIME AS OF t.ts AS c ON t.id = c.id WHERE t.id = 1;
