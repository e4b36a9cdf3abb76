-- The first catalog and database still answer to their default names.
SET 'table.builtin-catalog-name' = 'shop';
SET 'table.builtin-database-name' = 'sales';
CREATE VIEW numbers AS SELECT * FROM (VALUES (1)) AS t(n);
SELECT n FROM default_catalog.default_database.numbers UNION ALL SELECT n + 1 FROM shop.sales.numbers;
