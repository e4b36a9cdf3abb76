CREATE TABLE t (a INT, b STRING NOT NULL) WITH ('connector' = 'print');
INSERT INTO t (a) VALUES (1);
