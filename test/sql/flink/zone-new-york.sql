SET 'table.local-time-zone' = 'America/New_York';

SELECT
  UNIX_TIMESTAMP('2024-11-03 01:30:00'),
  UNIX_TIMESTAMP('2024-03-10 02:30:00'),
  CONVERT_TZ('2024-11-03 01:30:00', 'America/New_York', 'UTC'),
  TO_TIMESTAMP_LTZ('2024-11-03 01:30:00', 'yyyy-MM-dd HH:mm:ss', 'America/New_York'),
  FLOOR(TO_TIMESTAMP_LTZ(1730615400, 0) TO HOUR);
