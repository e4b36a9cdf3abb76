SET 'table.column-expansion-strategy' = 'EXCLUDE_DEFAULT_VIRTUAL_METADATA_COLUMNS';
SET 'table.builtin-database-name' = 'shop';
CREATE TABLE s (id INT, `file.name` STRING METADATA VIRTUAL, origin STRING METADATA FROM 'file.path' VIRTUAL)
WITH ('connector' = 'filesystem', 'path' = '../data/nested.jsonl', 'format' = 'json');

SELECT id, named, origin IS NULL AS lacks_origin, CURRENT_DATABASE() AS db
FROM (SELECT *, `file.name` AS named FROM shop.s) AS t (id, origin, named);
