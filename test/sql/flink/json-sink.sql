CREATE TABLE times (id INT, d DATE, t TIME, ts TIMESTAMP(3), fine TIMESTAMP(6), ltz TIMESTAMP_LTZ(3), s STRING, epoch BIGINT, n INT)
WITH ('connector' = 'filesystem', 'path' = '../data/times.jsonl', 'format' = 'json');
CREATE TABLE written (
  id INT, d DATE, t TIME, ts TIMESTAMP(3), fine TIMESTAMP(6), ltz TIMESTAMP_LTZ(3), whole DECIMAL(14, 2), tiny DECIMAL(20, 10),
  x DOUBLE, f FLOAT, text STRING, bin BYTES, nested ROW<a ARRAY<DECIMAL(5, 2)>, m MAP<STRING, DATE>>
) WITH ('connector' = 'filesystem', 'path' = '-', 'format' = 'json');

INSERT INTO written
SELECT id, d, t, ts, fine, ltz, epoch, n * 0.0000001, epoch / (n * 1e0), CAST(n AS FLOAT) / 10, s || CHR(1) || '"é/', CAST(s AS BYTES),
  ROW(ARRAY[CAST(id * 1.5 AS DECIMAL(5, 2))], MAP['k', DATE '2026-03-02'])
FROM times;
