CREATE TABLE s (id INT, n INT) WITH ('connector' = 'filesystem', 'path' = '../data/edges.jsonl', 'format' = 'json');

CREATE TABLE t WITH ('connector' = 'filesystem', 'path' = '-', 'format' = 'json') AS SELECT n, n + 1 AS more FROM s WHERE id < 3;
