import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import ts from 'typescript-eslint';

const LAYERS = ['api', 'cli', 'client', 'connectors', 'core', 'ingest', 'proto', 'server', 'test'];

/** What each folder may import besides itself. docs/architecture.md gives the reasons. */
const MAY_IMPORT = {
  core: ['proto'],
  connectors: ['core', 'proto'],
  server: ['connectors', 'core', 'proto'],
  client: ['core', 'proto'],
  ingest: ['client', 'connectors', 'core', 'proto'],
  api: ['client', 'connectors', 'core', 'ingest', 'server'],
  cli: ['api', 'client', 'connectors', 'core'],
};

const importRules = Object.entries(MAY_IMPORT).map(([layer, allowed]) => {
  const barred = LAYERS.filter((other) => other !== layer && !allowed.includes(other));
  // The client is published on its own, and must not bring the SQL front end with it.
  if (layer === 'client') barred.push('core\\u002f(sql|catalog)');
  const pattern = `/^(\\.\\.\\u002f)+(${barred.join('|')})\\u002f/`;
  const selector = `:matches(ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration)[source.value=${pattern}]`;
  return {
    files: [`${layer}/**/*.ts`],
    rules: {
      'no-restricted-syntax': [
        'error',
        { selector, message: `${layer}/ may import only ${allowed.join(', ')}.` },
      ],
    },
  };
});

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
    files: Object.keys(MAY_IMPORT).map((layer) => `${layer}/**/*.ts`),
    extends: [ts.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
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
  importRules,
);
