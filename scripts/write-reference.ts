// Rewrites the tables in docs/ that derive from declarations in the code. Each stands between
// `<!-- generated: WHAT -->` and `<!-- end -->`, where WHAT is a key of BLOCKS or `<connector> <role>`.
// `<connector> common` has what its dimension and its sink share, and `<connector> <role> only` the rest.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { format, resolveConfig } from 'prettier';
import { KERBEROS_OPTIONS } from '../connectors/common/kerberos/index.js';
import { DIRECTIVE_NAMES } from '../connectors/generated/faker/directives.js';
import { CONNECTION_OPTIONS } from '../connectors/kafka/index.js';
import { clientOptions } from '../connectors/kafka/options.js';
import { SECURITY_OPTIONS } from '../connectors/kafka/security/options.js';
import { CONNECTORS } from '../connectors/registry.js';
import { namesOf as parameterNames, type ParameterRule } from '../connectors/sql/jdbc/parameters.js';
import { mysqlStore } from '../connectors/sql/mysql/store.js';
import { postgresStore } from '../connectors/sql/postgres/store.js';
import { CACHE_OPTIONS } from '../core/catalog/cache-options.js';
import type { RoleName } from '../core/catalog/connector.js';
import type { Option } from '../core/catalog/options.js';
import { settings } from '../core/catalog/settings.js';
import { JOB_SETTINGS } from '../core/settings/job.js';
import { SERVER_SETTINGS } from '../core/settings/server.js';
import type { Settings } from '../core/settings/setting.js';
import { prometheusName } from '../core/telemetry/metrics-sdk.js';
import { avroOptions, givenSchema } from '../formats/avro/options.js';
import { changelogOptions } from '../formats/changelog/options.js';
import { registryOptions } from '../formats/confluent/options.js';
import { csvOptions } from '../formats/csv/options.js';
import { jsonOptions } from '../formats/json/options.js';
import { protobufOptions } from '../formats/protobuf/options.js';
import { rawOptions } from '../formats/raw/options.js';
import { FORMAT_READ_OPTIONS, FORMAT_WRITE_OPTIONS } from '../formats/registry.js';
import { FUNCTION_GROUPS } from '../ingest/expressions/functions/index.js';
import { UNSUPPORTED_FUNCTIONS } from '../ingest/expressions/functions/unsupported.js';
import { lookupHintOptions } from '../ingest/plan/hints.js';
import { JOB_METRICS, WAITING_METRIC } from '../ingest/processes/job-metrics.js';
import { DURATIONS } from '../server/tables/observers.js';
import { TABLE_METRICS } from '../server/tables/table-metrics.js';

const code = (text: string): string => `\`${text}\``;

function table(header: string[], rows: string[][]): string {
  return [header, header.map(() => '-'), ...rows]
    .map((cells) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`)
    .join('\n');
}

/** Spellings that only add a prefix are explained once, in docs/sql.md. */
const namesOf = ({ names }: Option): string =>
  names
    .filter(
      (name, index) =>
        index === 0 ||
        (!/^(connector|kafka|value\.[\w-]+|debezium-[\w-]+|canal-json|protobuf-confluent|format)\.(?!table|type)./.test(
          name,
        ) &&
          !name.startsWith('kudu.lookup.')),
    )
    .map(code)
    .join(', ');

function optionTables(options: readonly Option[]): string {
  const inert = options.filter((option) => option.valuesWithoutWarning !== undefined);
  const rows = options
    .filter((option) => !inert.includes(option))
    .map((option) => [
      namesOf(option),
      option.type.expected,
      option.isRequired ? 'required' : option.defaultText ? code(option.defaultText) : '',
      option.description,
    ]);
  const inertRows = inert.map((option) => [namesOf(option), `${option.description}.`]);
  return [
    ...(rows.length > 0 ? [table(['Option', 'Value', 'Default', 'Meaning'], rows)] : []),
    ...(inert.length > 0
      ? [table(['Accepted, with a warning', 'It has no effect, because'], inertRows)]
      : []),
  ].join('\n\n');
}

/** The harmless ones are too many to list. */
function parameterTable(rules: readonly ParameterRule[]): string {
  const rows = rules
    .filter(({ verdict }) => verdict !== 'harmless')
    .map((rule) => [
      parameterNames(rule).map(code).join(', '),
      `${rule.verdict === 'error' ? 'Refused' : 'A warning'}: ${rule.reason}.`,
    ]);
  return table(['Unless it asks for what happens anyway', 'Result'], rows);
}

function settingTable(declared: Settings): string {
  const rows = Object.entries(declared).map(([name, { flag, description, defaultValue, choices }]) => [
    code(choices ? flag.replace(/<.*>/, choices.join('|')) : flag),
    code(name),
    defaultValue === undefined || defaultValue === false ? '' : code(String(defaultValue)),
    description,
  ]);
  return table(['Flag', 'In the API', 'Default', 'Meaning'], rows);
}

const FORMAT_OPTIONS: Option[] = [...FORMAT_READ_OPTIONS, ...FORMAT_WRITE_OPTIONS, csvOptions.header];

const BLOCKS: Record<string, () => string> = {
  cache: () => optionTables(CACHE_OPTIONS),
  settings: () => optionTables(Object.values(settings)),
  'lookup hint': () => optionTables(Object.values(lookupHintOptions)),
  json: () => optionTables(Object.values(jsonOptions)),
  kerberos: () => optionTables(KERBEROS_OPTIONS),
  avro: () => optionTables(Object.values(avroOptions)),
  'avro-confluent': () => optionTables([givenSchema]),
  registry: () => optionTables(Object.values(registryOptions)),
  protobuf: () => optionTables(Object.values(protobufOptions)),
  raw: () => optionTables(Object.values(rawOptions)),
  changelog: () => optionTables(Object.values(changelogOptions)),
  'kafka connection': () => optionTables(Object.values(clientOptions)),
  'kafka security': () => optionTables(SECURITY_OPTIONS),
  'mysql parameters': () => parameterTable(mysqlStore.parameterRules),
  'postgresql parameters': () => parameterTable(postgresStore.parameterRules),
  'job settings': () => settingTable(JOB_SETTINGS),
  'server settings': () => settingTable(SERVER_SETTINGS),
  metrics: () =>
    table(
      ['OpenTelemetry', 'Prometheus', 'Is'],
      [
        ...TABLE_METRICS,
        ...Object.values(DURATIONS).map((each) => ({ ...each, kind: 'histogram', unit: 's' })),
        ...JOB_METRICS,
        WAITING_METRIC,
      ].map(({ name, kind, unit, description }) => [
        code(name),
        code(prometheusName(name, unit) + (kind === 'counter' ? '_total' : '')),
        description,
      ]),
    ),
  csv: () => optionTables(Object.values(csvOptions)),
  'faker expressions': () => DIRECTIVE_NAMES.map(code).join(', '),
  'refused functions': () =>
    table(
      ['Function', 'It is refused, because'],
      Array.from(UNSUPPORTED_FUNCTIONS, ([name, reason]) => [code(name), `${reason}.`]),
    ),
  functions: () =>
    Object.entries(FUNCTION_GROUPS)
      .map(([title, functions]) => {
        const rows = functions.map(({ names, usage, description }) => {
          const others = names.filter((name) => /^\w+$/.test(name) && !usage.includes(name));
          return [
            code(usage),
            description + (others.length > 0 ? ` Also ${others.map(code).join(', ')}.` : ''),
          ];
        });
        return `## ${title}\n\n${table(['Usage', 'Meaning'], rows)}`;
      })
      .join('\n\n'),
};

function block(what: string): string {
  if (what in BLOCKS) return BLOCKS[what]();
  const [name, roleName, only] = what.split(' ');
  const connector = CONNECTORS.find(({ names }) => names.includes(name));
  const common = connector?.dimension?.options.filter((option) => connector.sink?.options.includes(option));
  if (common && roleName === 'common') return optionTables(common);
  const role = connector?.[roleName as RoleName];
  if (role === undefined) throw new Error(`there is nothing to generate for "${what}"`);
  const elsewhere = [
    ...FORMAT_OPTIONS,
    ...(name.endsWith('kafka') ? CONNECTION_OPTIONS : []),
    ...((only && common) || []),
  ];
  return optionTables(role.options.filter((option) => !elsewhere.includes(option)));
}

const docs = join(import.meta.dirname, '../docs');
for (const file of readdirSync(docs, { recursive: true, encoding: 'utf8' }).filter((name) =>
  name.endsWith('.md'),
)) {
  const path = join(docs, file);
  const filled = readFileSync(path, 'utf8').replace(
    /(<!-- generated: (.+?) -->)[^]*?(<!-- end -->)/g,
    (_, start, what, end) => `${start}\n\n${block(what)}\n\n${end}`,
  );
  writeFileSync(path, await format(filled, { ...(await resolveConfig(path)), filepath: path }));
}
