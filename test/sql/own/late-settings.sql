-- Flink applies a SET only to the statements after it.
SET 'table.local-time-zone' = 'UTC';
SELECT 1 AS n;
SET 'table.local-time-zone' = 'UTC';
SET 'pipeline.name' = 'second';
SET 'table.exec.sink.not-null-enforcer' = 'DROP';
