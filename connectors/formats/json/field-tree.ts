import { bytesOf, sameBytes, type Bytes, type ByteWriter } from '../../../core/data/bytes.js';
import type { Path } from '../../../core/sql/ast.js';

/** A place in a JSON record that some column reads, or that leads to one. */
export class FieldNode {
  /** The columns whose value is here. */
  readonly columns: number[] = [];
  readonly members: FieldNode[] = [];
  readonly items = new Map<number, FieldNode>();
  private readonly key: Bytes;
  private lastFound = -1;

  constructor(private readonly name = '') {
    this.key = bytesOf(Buffer.from(name));
  }

  static of(paths: readonly Path[]): FieldNode {
    const root = new FieldNode();
    paths.forEach((path, column) =>
      path.reduce((node: FieldNode, step) => node.child(step), root).columns.push(column),
    );
    return root;
  }

  private child(step: string | number): FieldNode {
    const known =
      typeof step === 'number' ? this.items.get(step) : this.members.find((member) => member.name === step);
    if (known !== undefined) return known;
    const child = new FieldNode(String(step));
    if (typeof step === 'number') this.items.set(step, child);
    else this.members.push(child);
    return child;
  }

  /** Fields mostly come in their declared order, so the search starts after the last one found. */
  member(name: ByteWriter): FieldNode | undefined {
    const { members } = this;
    for (let tried = 0, at = this.lastFound; tried < members.length; tried++) {
      if (++at === members.length) at = 0;
      const { key } = members[at];
      if (key.bytes.length === name.position && sameBytes(key, 0, name, 0, name.position)) {
        this.lastFound = at;
        return members[at];
      }
    }
    return undefined;
  }
}
