import { expect, it } from 'vitest';
import { CONNECTORS } from '../../connectors/registry.js';
import { scriptFromText } from '../../core/catalog/script.js';
import { timedReloadOf } from '../../core/catalog/timed-reload.js';

it.each([
  ['03:00', 1, '2024-03-29T12:00Z', '2024-03-30T02:00:00.000Z'],
  ['03:00', 1, '2024-03-30T02:00Z', '2024-03-31T01:00:00.000Z'],
  ['23:30+08:00', 1, '2024-03-29T12:00Z', '2024-03-29T15:30:00.000Z'],
  ['13:00Z', 7, '2024-03-29T13:01Z', '2024-04-05T13:00:00.000Z'],
])('times a reload at %s every %i days, after %s', (time, days, now, due) => {
  const { tables } = scriptFromText(
    'tables.sql',
    `SET 'table.local-time-zone' = 'Europe/Berlin';
    CREATE TABLE t (id INT) WITH ('lookup.full-cache.reload-strategy' = 'TIMED',
      'lookup.full-cache.timed-reload.iso-time' = '${time}', 'lookup.full-cache.timed-reload.interval-in-days' = '${days}')`,
    CONNECTORS,
  );
  expect(
    new Date(timedReloadOf(tables[0])!(Date.parse('2024-03-29T12:00Z'), Date.parse(now))).toISOString(),
  ).toBe(due);
});
