import type { KafkaConfig } from 'kafkajs';
import type { Options } from '../../../core/catalog/options.js';
import { ScriptMistake } from '../../../core/sql/diagnostics.js';
import { protocol, saslOptions } from './options.js';

const JAAS_LINE = /^\s*([\w.$]+)\s+(?:required|requisite|sufficient|optional)\b(.*?);?\s*$/is;
const JAAS_SETTING = /\s*([\w.-]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'|([^\s"';]+))/gy;

/** The settings of `sasl.jaas.config`. No message quotes the line, since it holds the password. */
function jaasOf(options: Options, moduleName: RegExp): Map<string, string> {
  const line = options.get(saslOptions.jaas);
  if (line === undefined) return new Map();
  const span = options.spanOf(saslOptions.jaas);
  const [, name = '', rest = ''] = JAAS_LINE.exec(line) ?? [];
  const settings = [...rest.matchAll(JAAS_SETTING)];
  if (name === '' || settings.map(([whole]) => whole).join('') !== rest.trimEnd())
    throw new ScriptMistake(span, 'sasl.jaas.config must look like: a.LoginModule required name="value" …;');
  if (!moduleName.test(name))
    throw new ScriptMistake(span, `this login module cannot be used with the sasl.mechanism ${options.get(saslOptions.mechanism)}`);
  return new Map(settings.map(([, key, double, single, bare]) => [key, (double ?? single ?? bare).replace(/\\(.)/g, '$1')]));
}

/** Absent if the table does not log in. Throws `ScriptMistake`. */
export function saslOf(options: Options): KafkaConfig['sasl'] {
  if (!options.get(protocol).startsWith('SASL')) return undefined;
  const mechanism = options.get(saslOptions.mechanism);
  if (mechanism === 'GSSAPI') throw new ScriptMistake(options.spanOf(protocol), 'GSSAPI is not supported');
  const jaas = jaasOf(options, /(Plain|Scram)LoginModule$/);
  const username = options.get(saslOptions.username) ?? jaas.get('username');
  const password = options.get(saslOptions.password) ?? jaas.get('password');
  const other = [...jaas.keys()].find((name) => name !== 'username' && name !== 'password' && name !== 'serviceName');
  if (other !== undefined) throw new ScriptMistake(options.spanOf(saslOptions.jaas), `the JAAS setting ${other} is not supported`);
  if (username === undefined || password === undefined)
    throw new ScriptMistake(options.spanOf(saslOptions.mechanism), `${mechanism} needs a username and a password, in sasl.jaas.config`);
  if (mechanism === 'PLAIN') return { mechanism: 'plain', username, password };
  return mechanism === 'SCRAM-SHA-256' ? { mechanism: 'scram-sha-256', username, password } : { mechanism: 'scram-sha-512', username, password };
}
