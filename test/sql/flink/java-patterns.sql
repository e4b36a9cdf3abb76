SELECT
  'a\b' LIKE 'a\b%',
  '100%' LIKE '100\%',
  'a_b' LIKE 'a\_b',
  E'a\nb' LIKE 'a_b',
  'a1' SIMILAR TO '.[[:DIGIT:]]',
  REGEXP_EXTRACT('a-b.c d', '[\w-.]+', 0),
  REGEXP_EXTRACT('aab', 'a++a|(?>a|aa)b'),
  REGEXP_EXTRACT('xaBÉ', 'a(?i)b(é)?'),
  REGEXP_EXTRACT('abc', '[a-z&&[^a]]+'),
  REGEXP_EXTRACT('a]1 ', '[]\d[a]]+[^\S]'),
  REGEXP_EXTRACT('café x', '(?x) (?<word> \w+ ) . \b  # a comment', 1),
  REGEXP_REPLACE(E'a\r\nb\n', '(?m)^|$', '|'),
  REGEXP_REPLACE('a.b😀', '\Q.\E|\x{1F600}|\0141', '-');
