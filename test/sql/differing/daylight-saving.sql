SET 'table.local-time-zone' = 'America/New_York';

SELECT
  FLOOR(TO_TIMESTAMP_LTZ(1710090000, 0) TO DAY);
