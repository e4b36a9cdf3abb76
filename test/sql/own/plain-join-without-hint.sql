-- The second join has no hint, so it reads the file by commas.
CREATE TABLE d (k STRING, v STRING) WITH ('connector' = 'filesystem', 'path' = '../data/two-delimiters.csv', 'format' = 'csv');
SELECT a.v AS hinted, b.v AS plain
FROM (VALUES ('1')) AS s (k)
JOIN d /*+ OPTIONS('csv.field-delimiter' = ';') */ FOR SYSTEM_TIME AS OF PROCTIME() AS a ON a.k = s.k
LEFT JOIN d AS b ON b.k = s.k || ';a';
