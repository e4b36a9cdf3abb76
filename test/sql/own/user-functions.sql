CREATE TABLE orders (id INT, customer BIGINT, code STRING, currency STRING, pt AS PROCTIME())
WITH ('connector' = 'filesystem', 'path' = '../data/orders.jsonl');
CREATE FUNCTION shout AS '../data/functions.mjs' LANGUAGE JAVASCRIPT;
CREATE TEMPORARY SYSTEM FUNCTION letters AS '../data/functions.mjs' LANGUAGE JAVASCRIPT;

SELECT id, shout(currency, customer) AS loud, t.*
FROM orders LEFT JOIN LATERAL TABLE(letters(currency)) AS t ON t.place > 1
WHERE id IN (2, 4);
