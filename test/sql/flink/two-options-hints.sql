CREATE TABLE s (id INT) WITH ('connector' = 'filesystem', 'path' = '../data/nested.jsonl', 'format' = 'json');
CREATE TABLE d (id INT, s STRING, name STRING) WITH ('connector' = 'filesystem', 'path' = '../data/edges.jsonl', 'format' = 'json');

SELECT s.id, a.s, a.name AS no_name, b.name
FROM s
LEFT JOIN d FOR SYSTEM_TIME AS OF PROCTIME() AS a ON a.id = s.id
LEFT JOIN d /*+ OPTIONS('path' = '../data/customers.jsonl') */ FOR SYSTEM_TIME AS OF PROCTIME() AS b ON b.id = s.id;
