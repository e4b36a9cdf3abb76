import * as type from '../../core/catalog/option-types.js';
import { optional, required, tuning, withDefault, type Option } from '../../core/catalog/options.js';

export interface MongoUri {
  /** This may hold a password. */
  readonly text: string;
  /** Sorted, and each with its port unless DNS gives that. */
  readonly hosts: string;
}

const uri: type.OptionType<MongoUri> = {
  expected: 'a mongodb:// URI, or a list of host:port',
  parse(value, directory) {
    const text = value.includes('://') ? value.trim() : `mongodb://${value.replace(/\s/g, '')}`;
    const [, isSrv, listed = ''] =
      /^mongodb(\+srv)?:\/\/(?:[^/?@]*@)?([^/?@]+)(?:[/?][^@]*)?$/.exec(text) ?? [];
    const hosts = type.listOf(type.address(27_017)).parse(listed, directory);
    return hosts && { text, hosts: isSrv ? listed : hosts.sort().join() };
  },
};

export const mongoOptions = {
  uri: required({
    names: ['uri', 'address', 'url'],
    type: uri,
    description:
      'The servers. A URI can have the driver’s options, such as `tls`, `authSource` and `readPreference`.',
  }),
  database: required({ names: ['database'], type: type.name, description: 'The database.' }),
  collection: required({
    names: ['collection', 'tableName'],
    type: type.name,
    description: 'The collection or view.',
  }),
  user: optional({ names: ['username'], type: type.name, description: 'The user, in place of the URI’s.' }),
  password: optional({
    names: ['password'],
    type: type.text,
    secret: true,
    description: 'That user’s password.',
  }),
  fetchSize: withDefault('2048', {
    names: ['scan.fetch-size', 'fetch-size', 'lookup.fetch-size'],
    type: type.integer(1, 1_000_000),
    description: 'How many documents to fetch at a time.',
  }),
};

export const MONGO_OPTIONS: readonly Option[] = [
  ...Object.values(mongoOptions),
  tuning(['lookup.retry.interval'], 'the wait between retries doubles from 100 ms'),
  tuning(
    ['scan.partition.strategy', 'scan.partition.size', 'scan.partition.samples', 'scan.cursor.no-timeout'],
    'ALL reads one cursor without a pause',
  ),
];
