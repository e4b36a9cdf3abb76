import { expect, it } from 'vitest';
import { jaasOf } from '../../../connectors/kafka/security/jaas.js';
import { declared } from '../../formats/tables.js';

// The expected values are those of Kafka's JaasConfig.
it.each([
  ['/* a="b" */ a.PlainLoginModule required /* it\'s\n old */ password="p";', 'p'],
  ['a.PlainLoginModule required\n// password="old"\npassword="p"; // new', 'p'],
  ['a.PlainLoginModule required password="p /* q */ //r";', 'p /* q */ //r'],
  [String.raw`a.PlainLoginModule required password="a\tb\\n\"\101\477\q";`, 'a\tb\\n"A\'7q'],
])('reads the JAAS text %j', (text, password) => {
  const { options } = declared('s STRING', `'properties.sasl.jaas.config' = '${text.replaceAll("'", "''")}'`);
  expect([...jaasOf(options, /Plain/)]).toEqual([['password', password]]);
});
