CREATE TABLE texts (id INT, s STRING, p STRING, n INT)
WITH ('connector' = 'filesystem', 'path' = '../data/texts.jsonl', 'format' = 'json');

SELECT
  id,
  s LIKE '%l_,%',
  s LIKE '___',
  s NOT LIKE '%世_  ',
  s LIKE 'a!_b!%%' ESCAPE '!',
  s LIKE 'a\_b%',
  s LIKE '%.a%',
  s LIKE '%' || p || '%',
  s SIMILAR TO '[0-9]+|H%',
  s NOT SIMILAR TO '(a|1)_%',
  REGEXP(s, '\d+$'),
  REGEXP(s, '(?i)world'),
  REGEXP(s, p),
  REGEXP(s, '^\p{Alpha}\_'),
  REGEXP_EXTRACT(s, '([a-z]+), (\w+)', 2),
  REGEXP_EXTRACT(s, '\S+'),
  REGEXP_EXTRACT(s, '(x)?\d', 1),
  REGEXP_EXTRACT_ALL(s, '(\w)\w'),
  REGEXP_EXTRACT_ALL(s, '\d', 0),
  REGEXP_EXTRACT_ALL(s, '\d'),
  REGEXP_REPLACE(s, '[lü]+', '_'),
  REGEXP_REPLACE(s, '(\d)', '<$1>'),
  REGEXP_REPLACE(s, '\Q%c.\E|\s', ''),
  REGEXP_COUNT(s, '[l,]'),
  REGEXP_INSTR(s, '[界,]'),
  REGEXP_SUBSTR(s, '\d+'),
  STR_TO_MAP(s)['b'],
  CARDINALITY(STR_TO_MAP(s)),
  STR_TO_MAP(s, ';', '\.')
FROM texts;
