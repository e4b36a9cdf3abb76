SET 'table.dml-sync' = 'true';
CREATE TABLE names (id INT, name STRING) WITH ('connector' = 'filesystem', 'path' = 'names.jsonl');
INSERT INTO names VALUES (1, 'Ann');
SELECT name FROM (VALUES 1) AS s (id) JOIN names FOR SYSTEM_TIME AS OF PROCTIME() ON names.id = s.id;
