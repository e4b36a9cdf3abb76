import { CONNECTORS } from '../../connectors/registry.js';
import { loadScript } from '../../core/catalog/script.js';
import { bytesOf } from '../../core/data/bytes.js';
import { readMembers } from '../../core/data/json/read.js';
import { JsonScanner } from '../../core/data/json/scanner.js';
import { typeName, type DataType } from '../../core/data/types.js';
import { planScript } from '../../ingest/plan/planner.js';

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
