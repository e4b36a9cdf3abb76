CREATE TABLE t (n BIGINT, s STRING) WITH ('connector' = 'filesystem', 'path' = '-', 'format' = 'json');

INSERT INTO t (n) VALUES (1), (2);
