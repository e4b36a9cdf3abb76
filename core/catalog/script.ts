import { readFile, stat } from 'node:fs/promises';
import { dirname, parse, resolve } from 'node:path';
import { SidetableError } from '../errors.js';
import { LIMITS } from '../limits.js';
import { describeFileError } from '../runtime/files.js';
import { Diagnostics } from '../sql/diagnostics.js';
import { parseScript } from '../sql/parse.js';
import { ScriptSource } from '../sql/source.js';
import { decodeText, detectEncoding, encodingExists } from '../text/encodings.js';
import { CACHE_OPTIONS } from './cache-options.js';
import type { Connector, RoleName } from './connector.js';
import { connectorOption } from './declare-table.js';
import { declare, type Declarations } from './declare.js';
import { findDimensions, type Dimensions } from './dimensions.js';
import type { OptionContext } from './options.js';
import { settings } from './settings.js';
import type { Table } from './table.js';

/** A parsed script. Its problems so far are in `diagnostics`; planning and validation add theirs. */
export interface Script extends Declarations, Dimensions {
  readonly jobName: string;
  readonly directory: string;
  readonly diagnostics: Diagnostics;
  readonly connectors: readonly Connector[];
  connectorOf(table: Table): Connector | undefined;
}

/** Returns one role of a table's connector. Validation must already have found that the role exists. */
export function roleOf<Name extends RoleName>(
  script: Script,
  table: Table,
  name: Name,
): NonNullable<Connector[Name]> {
  const role = script.connectorOf(table)?.[name];
  if (role === undefined) throw new TypeError(`the table ${table.name} was not validated as a ${name}`);
  return role;
}

export async function loadScript(file: string, connectors: readonly Connector[]): Promise<Script> {
  return scriptFromText(file, decodeScript(await readScript(file)), connectors);
}

export function scriptFromText(
  file: string,
  text: string,
  connectors: readonly Connector[],
  environment: OptionContext['environment'] = process.env,
): Script {
  const diagnostics = new Diagnostics(
    new ScriptSource(file, text.replace(/\r\n?/g, '\n'), publicOptionTest(connectors)),
  );
  const directory = dirname(resolve(file));
  const declared = declare(parseScript(diagnostics), { directory, environment }, diagnostics);
  const connectorOf = (table: Table): Connector | undefined =>
    connectors.find((connector) => connector.names.includes(table.connectorName));
  return {
    ...declared,
    jobName: diagnostics.attempt(() => declared.settings.get(settings.jobName)) ?? parse(file).name,
    directory,
    diagnostics,
    connectors,
    ...findDimensions(declared, connectorOf, diagnostics),
    connectorOf,
  };
}

function publicOptionTest(connectors: readonly Connector[]): (name: string) => boolean {
  const roles = connectors.flatMap(({ dimension, source, sink }) => [dimension, source, sink]);
  const options = [
    connectorOption,
    ...CACHE_OPTIONS,
    ...Object.values(settings),
    ...roles.flatMap((role) => role?.options ?? []),
  ];
  const namesOf = ({ secret }: { secret: boolean }): Set<string> =>
    new Set(
      options.flatMap((option) =>
        (option.secret ?? false) === secret ? option.names.map((name) => name.toLowerCase()) : [],
      ),
    );
  const [publicNames, secret] = [namesOf({ secret: false }), namesOf({ secret: true })];
  return (name) => {
    const general = name.toLowerCase().replace(/^fields\..+\./, 'fields.#.');
    return publicNames.has(general) && !secret.has(general);
  };
}

async function readScript(file: string): Promise<Buffer> {
  const refuse = (problem: string): never => {
    throw new SidetableError('INVALID_SCRIPT', `cannot read ${file}: ${problem}`);
  };
  const failed = (error: unknown): never => refuse(describeFileError(error));
  if ((await stat(file).catch(failed)).size > LIMITS.scriptBytes) {
    refuse(`it is larger than the limit of ${LIMITS.scriptBytes} bytes for a script`);
  }
  return readFile(file).catch(failed);
}

/** Bytes that are not UTF-8 do no harm in a comment. The parser reports them anywhere else. */
function decodeScript(bytes: Buffer): string {
  const detected = detectEncoding(bytes);
  if (detected !== undefined) return decodeText(bytes.subarray(detected.markBytes), detected.name);
  const named = /^--\s*encoding:\s*([\w-]+)/i.exec(bytes.toString('latin1', 0, 100))?.[1];
  return decodeText(bytes, named !== undefined && encodingExists(named) ? named : 'utf-8');
}
