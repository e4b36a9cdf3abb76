import type { Span } from '../sql/ast.js';
import { ScriptProblem, type Diagnostics } from '../sql/diagnostics.js';
import { didYouMean } from '../text/names.js';
import { CACHE_OPTIONS, checkCacheMode, warnOfIneffectiveCacheOptions } from './cache-options.js';
import type { Connector, IdleOptions, Role, RoleName } from './connector.js';
import { connectorOption } from './declare-table.js';
import { warnOfIneffective } from './ineffective-options.js';
import { hasName, tuning, UnsetVariable, type Option, type Options } from './options.js';
import type { Script } from './script.js';
import { settings, tunesFlink } from './settings.js';
import type { Table } from './table.js';

export interface TableUse {
  readonly table: Table;
  readonly role: RoleName;
  /**
   * `opened`: this process connects to it, so everything must be right.
   * `declared`: it is only being checked, so an unset environment variable is a warning.
   * `remote`: a server connects to it, so its environment variables need not be set here.
   * `unused`: nothing will, so its mistakes are only warnings.
   */
  readonly need: 'opened' | 'declared' | 'remote' | 'unused';
}

const ROLES: readonly RoleName[] = ['dimension', 'source', 'sink'];

/** Checks the script's settings, and each table's options for the ways in which it is used. */
export function validate(script: Script, uses: readonly TableUse[]): void {
  const { diagnostics } = script;
  checkValues(script.settings, Object.values(settings), 'opened', diagnostics);
  const tuned = script.settings.written.map(({ name }) => name).filter(tunesFlink);
  warnOfUnknown(
    script.settings,
    [...Object.values(settings), ...tuned.map((name) => tuning([name], ''))],
    [],
    diagnostics,
  );
  for (const use of uses) checkUse(script, use);

  // OPTIONS hints make variants of a table, which all have the table's span.
  for (const table of new Set([...script.tables, ...uses.map((use) => use.table)])) {
    const connector = script.connectorOf(table);
    const roles = uses.filter((use) => use.table.span === table.span).map((use) => use.role);
    if (connector === undefined) {
      if (roles.length === 0)
        report(diagnostics, script.queries.length === 0, ...unknownConnector(script, table));
      continue;
    }
    const optionsOf = (names: readonly RoleName[]): Option[] =>
      names.flatMap((name) => roleOptions(table, connector, name));
    const known = [connectorOption, ...optionsOf(roles.length > 0 ? roles : ROLES)];
    if (roles.length === 0) checkValues(table.options, known, 'unused', diagnostics);
    warnOfUnknown(table.options, known, optionsOf(ROLES), diagnostics);
  }
}

function roleOptions(table: Table, connector: Connector, name: RoleName): Option[] {
  const role: Role | undefined = connector[name];
  if (role === undefined) return [];
  return [
    ...role.options,
    ...(role.tableOptions?.(table) ?? []),
    ...(name === 'dimension' ? CACHE_OPTIONS : []),
  ];
}

function report(diagnostics: Diagnostics, isError: boolean, span: Span, message: string): void {
  if (isError) diagnostics.error(span, message);
  else diagnostics.warn(span, message);
}

function unknownConnector({ connectors }: Script, table: Table): [Span, string] {
  const span = table.options.spanOf(connectorOption);
  if (table.connectorName === '') return [span, `the table ${table.name} needs a 'connector' option`];
  const advice =
    didYouMean(
      table.connectorName,
      connectors.flatMap((connector) => connector.names),
    ) || `; use one of ${connectors.map((connector) => connector.names[0]).join(', ')}`;
  return [span, `the connector ${table.connectorName} is not supported${advice}`];
}

function checkUse(script: Script, { table, role: roleName, need }: TableUse): void {
  const { diagnostics } = script;
  const isError = need !== 'unused';
  const connector = script.connectorOf(table);
  if (connector === undefined) return report(diagnostics, isError, ...unknownConnector(script, table));
  const role: Role | undefined = connector[roleName];
  if (role === undefined) {
    const capable = script.connectors.filter((each) => each[roleName]).map((each) => each.names[0]);
    const message = `a ${table.connectorName} table cannot be a ${roleName}; these can: ${capable.join(', ')}`;
    return report(diagnostics, isError, table.options.spanOf(connectorOption), message);
  }
  if (table.keyFormula && !connector.takesKeyFormulas) {
    const message = `the PRIMARY KEY of a ${table.connectorName} table must be a list of columns`;
    return report(diagnostics, isError, table.keyFormula.span, message);
  }
  const known = roleOptions(table, connector, roleName);
  const missing = known.filter((option) => option.isRequired && !table.options.has(option));
  for (const option of missing) tryCheck(need, diagnostics, () => table.options.get(option));
  const idle = idleOptionsOf(role, table);
  const idleNames = new Set(idle.flatMap(([options]) => options.map(({ names }) => names[0])));
  const inUse = known.filter(({ names }) => !idleNames.has(names[0]));
  if (checkValues(table.options, inUse, need, diagnostics) && missing.length === 0 && isError) {
    for (const [options, reason] of idle) warnOfIneffective(table, options, reason, diagnostics);
    const isSound = tryCheck(need, diagnostics, () => role.check?.(table, diagnostics));
    const { dimension } = connector;
    if (roleName !== 'dimension' || dimension === undefined) return;
    if (isSound) tryCheck(need, diagnostics, () => checkCacheMode(table, dimension, diagnostics));
    warnOfIneffectiveCacheOptions(table, dimension, diagnostics);
  }
}

function idleOptionsOf(role: Role, table: Table): readonly IdleOptions[] {
  try {
    return role.idleOptions?.(table) ?? [];
  } catch (error) {
    // The checks that follow report it.
    if (error instanceof ScriptProblem) return [];
    throw error;
  }
}

function tryCheck(need: TableUse['need'], diagnostics: Diagnostics, check: () => unknown): boolean {
  try {
    check();
    return true;
  } catch (error) {
    if (!(error instanceof ScriptProblem)) throw error;
    if (error instanceof UnsetVariable && need === 'remote') return false;
    report(
      diagnostics,
      error instanceof UnsetVariable ? need === 'opened' : need !== 'unused',
      error.span,
      error.message,
    );
    return false;
  }
}

function checkValues(
  options: Options,
  known: readonly Option[],
  need: TableUse['need'],
  diagnostics: Diagnostics,
): boolean {
  const results = options.written.map((written) => {
    const option = known.find(
      (each) => each.valuesWithoutWarning === undefined && hasName(each, written.name),
    );
    if (option === undefined) return true;
    const isAdvisory = option.isAdvisory ?? false;
    const isUsable = tryCheck(isAdvisory && need !== 'remote' ? 'unused' : need, diagnostics, () =>
      options.parse(option, written),
    );
    return isUsable || isAdvisory;
  });
  return results.every(Boolean);
}

export function warnOfUnknown(
  options: Options,
  known: readonly Option[],
  ofOtherRoles: readonly Option[],
  diagnostics: Diagnostics,
): void {
  for (const { name, nameSpan, value } of options.written) {
    const matches = known.filter((option) => hasName(option, name));
    const warn = (message: string): void => diagnostics.warn(nameSpan, message);
    if (matches.length > 0) {
      const hasNoEffect = matches.every(
        (option) => option.valuesWithoutWarning?.includes(value.trim().toLowerCase()) === false,
      );
      if (hasNoEffect && matches[0].onlyTunes) diagnostics.warnOfTuning(nameSpan, name);
      else if (hasNoEffect) warn(`${name} has no effect: ${matches[0].description}`);
    } else if (ofOtherRoles.some((option) => hasName(option, name))) {
      warn(`${name} has no effect in the way that this table is used`);
    } else {
      warn(
        `unknown option ${name} has no effect${didYouMean(
          name,
          known.flatMap((option) => option.names),
        )}`,
      );
    }
  }
}
