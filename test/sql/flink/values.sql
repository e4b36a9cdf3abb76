SELECT id, name, price * 2 AS twice
FROM (VALUES (1, 'a', 1.5), (2, 'bcd', 20), ROW(3, CAST(NULL AS STRING), 0.25)) AS t (id, name, price)
WHERE id > 0
UNION ALL
SELECT 4, 'no table', 1;
