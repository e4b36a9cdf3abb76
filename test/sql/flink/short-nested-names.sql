CREATE TABLE s (id INT, o ROW<id INT, city STRING, geo ROW<lat DOUBLE, city STRING>>)
WITH ('connector' = 'filesystem', 'path' = '../data/nested.jsonl', 'format' = 'json');

SELECT id, city, lat, t.city AS qualified, t.lat AS deep, geo.city AS inner_city, o.id AS inner_id
FROM s AS t
WHERE city <> 'Nowhere' OR id = 3;
