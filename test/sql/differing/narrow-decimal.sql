CREATE TABLE t (price DECIMAL(4, 2)) WITH ('connector' = 'filesystem', 'path' = '-', 'format' = 'json');

INSERT INTO t SELECT 123.45;
