import * as type from './option-types.js';
import { noEffect, optional, withDefault } from './options.js';

/** What a script can SET. */
export const settings = {
  zone: withDefault('UTC', {
    names: ['table.local-time-zone'],
    type: type.timeZone,
    description: 'The zone for conversions between instants and local times.',
  }),
  jobName: optional({
    names: ['pipeline.name'],
    type: type.name,
    description:
      'The job’s name, from which a missing group id is derived. By default the script’s file name, without its extension.',
  }),
  parallelism: withDefault('1', {
    names: ['parallelism.default'],
    type: type.integer(1),
    description: 'How many processes read a Kafka source that does not say. The number of cores caps it.',
  }),
  eventTimeJoin: optional({
    names: ['sidetable.event-time-join'],
    type: type.choice('latest'),
    description:
      'Allows `FOR SYSTEM_TIME AS OF` an event time, and answers it with the dimension’s newest state.',
  }),
  runtimeMode: noEffect(
    ['execution.runtime-mode'],
    'a job ends when its sources do',
    'streaming',
    'automatic',
  ),
  hints: noEffect(['table.dynamic-table-options.enabled'], 'OPTIONS hints always apply', 'true'),
};
