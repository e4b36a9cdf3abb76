CREATE TABLE numbers (id INT, t TINYINT, sm SMALLINT, i INT, j INT, b BIGINT, f FLOAT, d DOUBLE, m DECIMAL(10, 3), n DECIMAL(3, 1), w DECIMAL(38, 10), ok BOOLEAN)
WITH ('connector' = 'filesystem', 'path' = '../data/numbers.jsonl', 'format' = 'json');

CREATE TABLE doubled (twice AS j * 2) LIKE numbers;

SELECT id, twice FROM default_catalog.default_database.doubled;
