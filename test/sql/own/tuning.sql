-- One warning names all that only tunes Flink. What would change rows there, or is misspelt, has its own.
SET 'execution.checkpointing.interval' = '10s';
SET 'table.exec.mini-batch.enabled' = 'true';
SET 'table.exec.sink.not-null-enforcr' = 'DROP';
SET 'table.exec.source.cdc-events-duplicate' = 'true';
SET 'execution.savepoint.path' = '/savepoints/1';
CREATE TABLE printed (n INT) WITH ('connector' = 'print', 'sink.parallelism' = '4');
INSERT INTO printed VALUES (1);
