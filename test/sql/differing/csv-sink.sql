CREATE TABLE t (a DECIMAL(5, 4), b DECIMAL(5, 2), c STRING) WITH ('connector' = 'filesystem', 'path' = '-', 'format' = 'csv');

INSERT INTO t VALUES (0.1250, 100.00, '');
