import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { CONNECTORS } from '../../connectors/registry.js';
import { loadScript } from '../../core/catalog/script.js';
import { bytesOf } from '../../core/data/bytes.js';
import { readMembers } from '../../core/data/json/read.js';
import { JsonScanner } from '../../core/data/json/scanner.js';
import { typeName, type DataType } from '../../core/data/types.js';
import { planScript } from '../../ingest/plan/planner.js';

export function casesIn(folder: string) {
  const names = readdirSync(join(import.meta.dirname, folder)).flatMap(
    (file) => /^(.*)\.sql$/.exec(file)?.[1] ?? [],
  );
  return names.map((name) => {
    const fileWith = (extension: string) => join(import.meta.dirname, folder, `${name}.${extension}`);
    return { name, script: fileWith('sql'), fileWith };
  });
}

/** The columns of a script's SELECT: each one's text, and the type that sidetable gives it. */
export async function columnsOf(file: string) {
  const script = await loadScript(file, CONNECTORS);
  const plan = await planScript(script, 'nothing');
  script.diagnostics.throwIfErrors();
  const { outputs, sink } = plan[0].branches[0];
  return sink.fields.map(({ name, type }, index) => ({
    label: name.startsWith('EXPR$') ? outputs[index].text : name,
    type,
  }));
}

/** A row's values as they were written, since JSON.parse would round them. */
function cellsOf(line: string) {
  const source = bytesOf(Buffer.from(line));
  const scanner = new JsonScanner().open(source, 0, source.bytes.length);
  const cells: string[] = [];
  readMembers(scanner, () => cells.push(scanner.rawValue()));
  return cells;
}

/** Rows of JSON turned on their side, so that a wrong function is one wrong line. Their order does not count. */
export function answerText(columns: { label: string; type: DataType }[], lines: string[]) {
  const rows = lines.toSorted().map(cellsOf);
  return columns
    .map(
      ({ label, type }, index) =>
        `${label} -> ${typeName(type)}: ${rows.map((row) => row[index]).join(' | ')}\n`,
    )
    .join('');
}

/** Flink's filesystem connector has no lookups. On files that do not change, a plain join in batch mode gives the same rows. */
export function asPlainJoins(script: string) {
  const plain = script.replace(/ FOR SYSTEM_TIME AS OF \S+/g, '');
  return plain === script ? plain : `SET 'execution.runtime-mode' = 'batch';\n${plain}`;
}
