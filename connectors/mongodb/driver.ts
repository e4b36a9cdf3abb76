import {
  MongoAPIError,
  MongoClient,
  MongoMissingCredentialsError,
  MongoMissingDependencyError,
  MongoParseError,
  MongoServerError,
} from 'mongodb';
import { storeTimeoutMs } from '../../core/catalog/cache-options.js';
import type { Table } from '../../core/catalog/table.js';
import { messageOf, SidetableError } from '../../core/errors.js';
import { MAX_TIMER_MS } from '../../core/runtime/retry.js';
import { redactUrls } from '../../core/sql/source.js';
import type { Driver } from '../common/sessions.js';
import { mongoOptions } from './options.js';

/** The driver's own 30 seconds would outlast a query's timeout, which would then hide the cause. */
const SERVER_SELECTION_MS = 2000;

// Unauthorized, AuthenticationFailed and InvalidNamespace.
const REFUSAL_CODES: readonly unknown[] = [13, 18, 73];

function isRefusal(error: unknown): boolean {
  if (error instanceof MongoServerError) return REFUSAL_CODES.includes(error.code);
  const isMisconfigured = [MongoParseError, MongoMissingCredentialsError, MongoMissingDependencyError].some(
    (kind) => error instanceof kind,
  );
  const isInvalid =
    error instanceof MongoAPIError && /^Mongo(API|InvalidArgument|Compatibility)Error$/.test(error.name);
  return isMisconfigured || isInvalid || /certificate|ENOENT/.test(messageOf(error));
}

export function mongoDriver(table: Table): Driver<MongoClient> {
  const { options } = table;
  const uri = options.get(mongoOptions.uri);
  const unlessInUri = (name: string, value: number): Record<string, number> =>
    new RegExp(`[?&]${name}=`, 'i').test(uri.text) ? {} : { [name]: value };
  const timeoutMs = Math.min(storeTimeoutMs(table), MAX_TIMER_MS);
  return {
    create() {
      const username = options.get(mongoOptions.user);
      return new MongoClient(uri.text, {
        ...(username !== undefined && { auth: { username, password: options.get(mongoOptions.password) } }),
        ...unlessInUri('serverSelectionTimeoutMS', Math.min(SERVER_SELECTION_MS, timeoutMs)),
        ...unlessInUri('connectTimeoutMS', timeoutMs),
        useBigInt64: true,
        // A stored pattern need not be valid in JavaScript.
        bsonRegExp: true,
      });
    },
    connect: (client) => client.connect(),
    destroy: (client) => void client.close().catch(() => undefined),
    failure: (error) =>
      new SidetableError(
        isRefusal(error) ? 'STORE_REFUSED' : 'STORE_UNAVAILABLE',
        `MongoDB at ${uri.hosts}: ${redactUrls(messageOf(error)).replace(/ to execute command \{.*/s, ' to read it')}`,
      ),
  };
}
