-- The WHERE moves in front of the join, and cannot be computed for a row that the join keeps. That is a bad record.
CREATE TABLE customers (id INT) WITH ('connector' = 'filesystem', 'path' = '../data/customers.jsonl');
SELECT s.id
FROM (VALUES (1, '5'), (2, '-5'), (3, 'n/a')) AS s (id, amount)
JOIN customers FOR SYSTEM_TIME AS OF PROCTIME() ON customers.id = s.id
WHERE CAST(s.amount AS INT) > 0;
