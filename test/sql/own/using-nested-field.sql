CREATE TABLE s (o ROW<id INT>) WITH ('connector' = 'datagen');
CREATE TABLE d (id INT) WITH ('connector' = 'filesystem', 'path' = '../data/edges.jsonl', 'format' = 'json');
SELECT * FROM s JOIN d FOR SYSTEM_TIME AS OF PROCTIME() USING (id);
