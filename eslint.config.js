import { dirname, relative, resolve, sep } from 'node:path';
import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import ts from 'typescript-eslint';

/** What each folder may import besides itself. docs/architecture.md gives the reasons. */
const LAYERS = {
  core: ['proto'],
  formats: ['core'],
  connectors: ['formats', 'core', 'proto'],
  server: ['connectors', 'core', 'proto'],
  client: ['core', 'proto'],
  ingest: ['client', 'connectors', 'formats', 'core', 'proto'],
  api: ['server', 'ingest', 'client', 'connectors', 'formats', 'core', 'proto'],
  cli: ['api', 'client', 'core'],
};

const FORMAT_BASICS = ['format', 'option-names', 'scalars', 'row-decoder', 'row-encoder'];

/**
 * The same for the parts of a folder. A part that is not listed is bound by `others`, so a new connector or format needs no
 * entry. The files that stand loose in a folder, such as a registry, may import any of its parts.
 */
const PARTS = {
  core: {
    others: ['errors', 'limits'],
    text: ['runtime', 'errors'],
    telemetry: ['runtime', 'errors'],
    rpc: ['data', 'errors'],
    dates: ['data', 'text', 'errors'],
    sql: ['data', 'text', 'errors', 'limits'],
    catalog: ['sql', 'data', 'text', 'runtime', 'errors', 'limits'],
    settings: ['catalog', 'rpc'],
    net: ['catalog', 'data', 'runtime', 'errors', 'limits'],
  },
  formats: {
    others: FORMAT_BASICS,
    avro: ['confluent', ...FORMAT_BASICS],
    protobuf: ['confluent', ...FORMAT_BASICS],
    changelog: ['json', 'avro', 'confluent', ...FORMAT_BASICS],
  },
  connectors: { others: ['common'] },
  'connectors/sql': { others: ['jdbc'] },
  'connectors/generated': { others: ['options', 'source'] },
  'connectors/lake': { others: [], arctic: ['iceberg'] },
  server: {
    others: [],
    state: ['cache'],
    tables: ['cache', 'state'],
    grpc: ['tables', 'cache', 'state'],
    http: ['grpc', 'tables'],
  },
  ingest: { others: [], plan: ['expressions'], run: ['plan', 'expressions'], processes: ['run', 'plan'] },
};

/** The client is published on its own, and must not bring the SQL front end with it. */
const BARRED_FROM_CLIENT = /^core\/(sql|catalog|settings)\//;

/** Why one file may not import another, if it may not. Both paths are from the root, with no extension. */
function importProblem(from, to) {
  const [layer, target] = [from, to].map((path) => path.split('/')[0]);
  if (layer !== target && !LAYERS[layer].includes(target))
    return `${layer}/ may import only ${LAYERS[layer].join(', ')}.`;
  if (layer === 'client' && BARRED_FROM_CLIENT.test(to)) return 'client/ may not import the SQL front end.';
  for (const [folder, { others, ...parts }] of Object.entries(PARTS)) {
    if (![from, to].every((path) => path.startsWith(`${folder}/`))) continue;
    const [[own, ...below], [other]] = [from, to].map((path) => path.slice(folder.length + 1).split('/'));
    const allowed = parts[own] ?? others;
    if (below.length > 0 && own !== other && !allowed.includes(other))
      return `${folder}/${own}/ may import ${allowed.length > 0 ? `only ${allowed.join(', ')}` : 'nothing else'} in ${folder}/.`;
  }
}

const layers = {
  create(context) {
    const fromRoot = (path) =>
      relative(import.meta.dirname, path)
        .replaceAll(sep, '/')
        .replace(/\.[jt]s$/, '');
    function check({ source }) {
      if (typeof source?.value !== 'string' || !source.value.startsWith('.')) return;
      const message = importProblem(
        fromRoot(context.filename),
        fromRoot(resolve(dirname(context.filename), source.value)),
      );
      if (message) context.report({ node: source, message });
    }
    return { 'ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration': check };
  },
};

export default defineConfig(
  { ignores: ['dist/', 'proto/generated/', 'examples/*/.venv/'] },
  js.configs.recommended,
  {
    files: ['**/*.js', '**/*.mjs'],
    languageOptions: { globals: { process: 'readonly', URL: 'readonly', console: 'readonly' } },
  },
  {
    files: ['test/**/*.ts', 'scripts/**/*.ts', 'examples/**/*.ts', '*.config.ts'],
    extends: [ts.configs.recommended],
  },
  {
    files: Object.keys(LAYERS).map((layer) => `${layer}/**/*.ts`),
    extends: [ts.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { own: { rules: { layers } } },
    rules: {
      'own/layers': 'error',
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/switch-exhaustiveness-check': [
        'error',
        { considerDefaultExhaustiveForUnions: true },
      ],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': 'off',
      // The compiler takes a flag that a callback or another task changes, and a regex's optional group, for constants.
      '@typescript-eslint/no-unnecessary-condition': 'off',
      '@typescript-eslint/no-useless-default-assignment': 'off',
    },
  },
);
