SET 'table.exec.sink.not-null-enforcer' = 'DROP';
CREATE TABLE s (id INT, n INT, r ROW<x INT, y STRING>) WITH ('connector' = 'filesystem', 'path' = '../data/edges.jsonl', 'format' = 'json');
CREATE TABLE t (id INT, x INT NOT NULL, y STRING, PRIMARY KEY (y) NOT ENFORCED)
WITH ('connector' = 'filesystem', 'path' = '-', 'format' = 'json');

INSERT INTO t SELECT id, r.x, r.y FROM s;
