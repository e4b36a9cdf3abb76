-- Where Flink 2.2 is wrong or fails. docs/compatibility.md lists these.
CREATE TABLE one (nothing DECIMAL(3, 1)) WITH ('connector' = 'datagen', 'number-of-rows' = '1', 'fields.nothing.null-rate' = '1');

SELECT
  CAST(TIMESTAMP '1969-12-31 12:00:00' AS DATE) AS day,
  MONTH(TIMESTAMP '1969-12-31 12:00:00') AS month,
  LEAST(nothing, 1) AS least,
  TRUNCATE(1e20, 2) AS truncated,
  CAST(9007199254740993 AS FLOAT) AS shortest,
  '1.5' > 1 AS text_and_number,
  TIMESTAMP '2026-03-02 00:00:01' > DATE '2026-03-02' AS timestamp_and_date,
  5.5e0 % 2 AS remainder,
  99999999999999999999 AS large
FROM one;
