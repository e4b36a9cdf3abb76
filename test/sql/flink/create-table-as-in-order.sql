CREATE TABLE s (id INT, n INT) WITH ('connector' = 'filesystem', 'path' = '../data/edges.jsonl', 'format' = 'json');

CREATE TABLE t (n, id) WITH ('connector' = 'filesystem', 'path' = '-', 'format' = 'json') AS SELECT id, n FROM s WHERE id < 3;
