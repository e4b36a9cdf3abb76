import { appendFileSync, readFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { CONNECTORS } from '../../../connectors/registry.js';
import { scriptFromText } from '../../../core/catalog/script.js';
import { columnOf, valuesOf } from '../../../core/data/cells.js';
import { parseJson } from '../../../core/data/json/read.js';
import { toJson } from '../../../core/data/json/write.js';
import { typeName } from '../../../core/data/types.js';
import { asList } from '../../../core/data/value.js';
import { ValueError } from '../../../core/errors.js';
import type { Binder } from '../../../ingest/expressions/expression.js';
import { planScript } from '../../../ingest/plan/planner.js';
import { evaluatorArguments, FLINK_VERSION } from '../../services/flink.js';
import { startLinePeer } from '../../services/line-peer.js';
import { cached } from '../../services/maven.js';
import { declareEdges, EDGE_LINES } from './edges.js';

export interface Cell {
  readonly json?: string;
  readonly failure?: string;
}

/** An engine's refusal of an expression, or its type and its cell for each row of the edges. */
export interface Answer {
  readonly refusal?: string;
  readonly type?: string;
  readonly cells?: readonly Cell[];
}

export async function askSidetable(zone: string, sql: string): Promise<Answer> {
  const text = `SET 'table.local-time-zone' = '${zone}';\n${declareEdges()};\nSELECT ${sql} FROM edges`;
  const script = scriptFromText('generated.sql', text, CONNECTORS);
  const plan = await planScript(script, 'nothing');
  const error = script.diagnostics.all.find(({ severity }) => severity === 'error');
  if (error) return { refusal: error.message };
  const { source, branches } = plan[0];
  const { type } = branches[0].sink.fields[0];
  const fields = source.fields.map(({ field }) => field);
  const rows = EDGE_LINES.map((line) => asList(parseJson(line, { kind: 'ROW', fields })));
  const computed = branches[0].steps.flatMap((step) => (step.kind === 'compute' ? step.columns : []));
  const binder: Binder = {
    column(slot) {
      const made = computed.find((each) => each.slot === slot);
      const index = source.fields.findIndex((each) => each.slot === slot);
      return made ? binder.reader(made.expression) : (row) => rows[row][index];
    },
    reader: (expression) => expression.bind(binder),
  };
  const read = binder.reader(branches[0].outputs[0].expression);
  const cells = rows.map((_, row) => {
    try {
      return { json: toJson(type, valuesOf(columnOf(type, [read(row)]))[0]) };
    } catch (failure) {
      if (failure instanceof ValueError) return { failure: failure.message };
      throw new Error(`${sql} crashes on row ${row}`, { cause: failure });
    }
  });
  return { type: typeName(type), cells };
}

const EXPRESSIONS_PER_PLAN = 25;

/** Flink's answers are kept between runs, so that trying a fix on the same seed takes seconds. */
export async function startFlink() {
  const folder = await cached('flink-answers', FLINK_VERSION + EDGE_LINES.join(), (draft) =>
    writeFile(join(draft, 'answers.jsonl'), ''),
  );
  const file = join(folder, 'answers.jsonl');
  const lines = readFileSync(file, 'utf8').split('\n').filter(Boolean);
  const known = new Map<string, Answer>(lines.map((line) => JSON.parse(line)));
  let peer: ReturnType<typeof startLinePeer> | undefined;
  return {
    async ask(zone: string, all: readonly string[]) {
      const missing = [...new Set(all)].filter((sql) => !known.has(`${zone} ${sql}`));
      while (missing.length > 0) {
        peer ??= startLinePeer('java', [...(await evaluatorArguments()), declareEdges()]);
        const expressions = missing.splice(0, EXPRESSIONS_PER_PLAN);
        for (const { expression, ...answer } of await peer.ask({ zone, expressions })) {
          known.set(`${zone} ${expression}`, answer);
          appendFileSync(file, `${JSON.stringify([`${zone} ${expression}`, answer])}\n`);
        }
      }
      return all.map((sql) => known.get(`${zone} ${sql}`)!);
    },
    stop: () => peer?.stop(),
  };
}
