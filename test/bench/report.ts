import { TextTable } from '../../connectors/console/text-table.js';

export type Target = { atLeast: number } | { atMost: number };

export interface Line {
  work: string;
  peer: string;
  figure: string;
  target?: Target;
  runs: { ours: number; theirs: number }[];
}

const median = (values: number[]) => values.toSorted((a, b) => a - b)[values.length >> 1];
const rounded = (value: number) => value.toLocaleString('en', { maximumSignificantDigits: 3 });

export function outcomeOf({ runs, target }: Line) {
  const [ours, theirs] = [median(runs.map((run) => run.ours)), median(runs.map((run) => run.theirs))];
  const ratio = ours / theirs;
  const isMet = target && ('atLeast' in target ? ratio >= target.atLeast : ratio <= target.atMost);
  const wanted = target && ('atLeast' in target ? `≥ ${target.atLeast}` : `≤ ${target.atMost}`);
  return { ours, theirs, ratio, isMet, wanted, ratioText: rounded(ratio) };
}

const HEADER = ['Work', 'Figure', 'sidetable', 'Peer', 'Its figure', 'Ratio', 'Target'];

/** Each figure beside its peer's, over however many runs. */
export class Report {
  readonly lines: Line[] = [];

  /** Gives a function that adds a figure of this work. */
  about(work: string, peer: string) {
    return (figure: string, ours: number, theirs: number, target?: Target) => {
      console.error(`  ${work}: ${figure} ${rounded(ours)}; ${peer} ${rounded(theirs)}`);
      const known = this.lines.find((line) => line.work === work && line.figure === figure);
      if (known) known.runs.push({ ours, theirs });
      else this.lines.push({ work, peer, figure, target, runs: [{ ours, theirs }] });
    };
  }

  private cells() {
    return this.lines.map((line, index) => {
      const { ours, theirs, ratioText, isMet, wanted } = outcomeOf(line);
      const isFirst = line.work !== this.lines[index - 1]?.work;
      const target = wanted === undefined ? '' : isMet ? wanted : `${wanted}, missed`;
      return [
        isFirst ? line.work : '',
        line.figure,
        rounded(ours),
        isFirst ? line.peer : '',
        rounded(theirs),
        ratioText,
        target,
      ];
    });
  }

  text() {
    const table = new TextTable(HEADER, [false, false, true, false, true, true, false]);
    return table.rows(this.cells()) + table.end();
  }

  markdown() {
    return [HEADER, ['-', '-', '-:', '-', '-:', '-:', '-'], ...this.cells()]
      .map((cells) => `| ${cells.join(' | ')} |`)
      .join('\n');
  }
}
