-- Each of these keeps its default.
SET 'table.exec.legacy-cast-behaviour' = 'true';
SET 'table.exec.sink.not-null-enforcer' = 'skip';
SET 'table.exec.sink.type-length-enforcer' = 'trim';
SET 'table.exec.sink.nested-constraint-enforcer' = 'all';
SET 'table.column-expansion-strategy' = 'none';
SELECT CAST(TRUE AS STRING) AS t;
