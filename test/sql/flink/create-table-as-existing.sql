CREATE TABLE s (id INT) WITH ('connector' = 'filesystem', 'path' = '../data/edges.jsonl', 'format' = 'json');
CREATE TABLE t (n BIGINT) WITH ('connector' = 'filesystem', 'path' = '-', 'format' = 'json');
CREATE TABLE IF NOT EXISTS t WITH ('connector' = 'blackhole') AS SELECT id FROM s WHERE id < 3;
