import { parseJson } from '../../../core/data/json/read.js';
import { toJson } from '../../../core/data/json/write.js';
import { typeName, type DataType } from '../../../core/data/types.js';
import { asMap, type Value } from '../../../core/data/value.js';
import { parseType } from '../../../core/sql/parse.js';
import { askSidetable, type Answer, type Cell, type startFlink } from './engines.js';
import type { Generated } from './generate.js';

export type Flink = Awaited<ReturnType<typeof startFlink>>;

export const FAILS = 'fails';

/** The smallest part of an expression on which the engines disagree for one row. Values are JSON, or FAILS. */
export interface Difference {
  readonly zone: string;
  readonly row: number;
  readonly sql: string;
  readonly template: string;
  /** What both engines give for the values inside it. */
  readonly operands: readonly string[];
  readonly flink: string;
  readonly here: string;
  readonly flinkType: string;
  readonly type: string;
  readonly flinkFailure: string;
}

/** Flink's type without what sidetable does not keep: lengths and NOT NULL. */
const typeOf = ({ type }: Answer) => parseType(type!.replace(/CHAR\(0\)/g, 'CHAR').replace(/ NOT NULL$/, ''));

function withSortedMaps(type: DataType, value: Value): Value {
  if (value === null || type.kind !== 'MAP') return value;
  return new Map([...asMap(value)].sort(([a], [b]) => (String(a) < String(b) ? -1 : 1)));
}

/** One spelling for each value, whichever engine printed it. */
function textOf(answer: Answer, { json }: Cell) {
  const type = typeOf(answer);
  if (json === undefined || type === undefined) return json ?? FAILS;
  try {
    return toJson(type, withSortedMaps(type, parseJson(json, type)));
  } catch {
    // Flink gave a value that its own type cannot hold.
    return json;
  }
}

const partsOf = (expression: Generated): Generated[] => [expression, ...expression.operands.flatMap(partsOf)];

export async function compare(flink: Flink, zone: string, expressions: readonly Generated[]) {
  const answers = new Map<string, { theirs: Answer; ours: Answer }>();
  async function ask(all: readonly Generated[]) {
    const texts = [...new Set(all.map(({ sql }) => sql))].filter((sql) => !answers.has(sql));
    const theirs = await flink.ask(zone, texts);
    for (const [index, sql] of texts.entries())
      answers.set(sql, { theirs: theirs[index], ours: await askSidetable(zone, sql) });
  }
  function differencesAt(expression: Generated, row: number): Difference[] {
    const { theirs, ours } = answers.get(expression.sql) ?? {};
    if (!theirs?.cells || !ours?.cells) return [];
    const [flinkText, here] = [textOf(theirs, theirs.cells[row]), textOf(ours, ours.cells[row])];
    const flinkType = typeOf(theirs) ? typeName(typeOf(theirs)!) : theirs.type!;
    if (flinkText === here && flinkType === ours.type) return [];
    const inner = expression.operands.flatMap((operand) => differencesAt(operand, row));
    if (inner.length > 0) return inner;
    const operands = expression.operands.map(({ sql }) => {
      const answer = answers.get(sql)?.ours;
      return answer?.cells ? textOf(answer, answer.cells[row]) : FAILS;
    });
    const { sql, template } = expression;
    const flinkFailure = theirs.cells[row].failure ?? '';
    return [
      {
        zone,
        row,
        sql,
        template,
        operands,
        flink: flinkText,
        here,
        flinkType,
        type: ours.type!,
        flinkFailure,
      },
    ];
  }
  const differencesOf = (expression: Generated) =>
    (answers.get(expression.sql)!.theirs.cells ?? []).flatMap((_, row) => differencesAt(expression, row));

  await ask(expressions);
  const run = expressions.filter(({ sql }) => answers.get(sql)!.theirs.cells);
  await ask(run.filter((each) => differencesOf(each).length > 0).flatMap(partsOf));
  return run.map((expression) => {
    const { ours } = answers.get(expression.sql)!;
    return {
      expression,
      refusal: ours.refusal,
      type: ours.type,
      cells: ours.cells ?? [],
      differences: differencesOf(expression),
    };
  });
}
