SET 'table.exec.sink.type-length-enforcer' = 'ERROR';
SET 'table.exec.sink.nested-constraint-enforcer' = 'ROWS_AND_COLLECTIONS';
CREATE TABLE printed (code CHAR(2), tags ARRAY<VARCHAR(3)>) WITH ('connector' = 'print');
INSERT INTO printed VALUES ('ab', ARRAY['abc']), ('cd', ARRAY['abc', 'defg']);
