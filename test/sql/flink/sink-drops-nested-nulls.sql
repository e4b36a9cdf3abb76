SET 'table.exec.sink.not-null-enforcer' = 'DROP';
SET 'table.exec.sink.nested-constraint-enforcer' = 'ROWS';
CREATE TABLE s (id INT, n INT, i8 INT) WITH ('connector' = 'filesystem', 'path' = '../data/edges.jsonl', 'format' = 'json');
CREATE TABLE t (id INT, r ROW<n INT NOT NULL, i8 INT>) WITH ('connector' = 'filesystem', 'path' = '-', 'format' = 'json');

INSERT INTO t SELECT id, ROW(n, i8) FROM s WHERE id < 3;
