import ts from 'typescript';
import { describe, expect, it } from 'vitest';
import { REASONS } from '../../core/errors.js';
import { launch, ROOT, sidetable } from '../support/cli.js';

// A change to these files must only add. `npx vitest run -u` accepts it.
describe('what users build on', () => {
  it('has the exported types that were promised', async () => {
    const entries = {
      sidetable: `${ROOT}dist/api/index.d.ts`,
      'sidetable/client': `${ROOT}dist/client/index.d.ts`,
    };
    const program = ts.createProgram(Object.values(entries), {
      module: ts.ModuleKind.NodeNext,
      types: [],
    });
    const checker = program.getTypeChecker();
    const printer = ts.createPrinter({ removeComments: true });
    // These take some members from the declared settings, so their text does not show what they promise.
    function print(node: ts.Declaration) {
      if (!ts.isInterfaceDeclaration(node) || !['JobOptions', 'ServerOptions'].includes(node.name.text))
        return printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile());
      const members = checker
        .getTypeAtLocation(node)
        .getProperties()
        .map((member) => {
          const type = checker.typeToString(
            checker.getTypeOfSymbol(member),
            undefined,
            ts.TypeFormatFlags.NoTruncation,
          );
          const inOrder = /^"/.test(type) ? type.split(' | ').sort().join(' | ') : type;
          return `    ${member.name}${member.flags & ts.SymbolFlags.Optional ? '?' : ''}: ${inOrder};`;
        });
      return [`interface ${node.name.text} {`, ...members.sort(), '}'].join('\n');
    }
    const lines = Object.entries(entries).flatMap(([name, file]) => [
      `// ${name}`,
      ...checker
        .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)!)!)
        .toSorted((a, b) => (a.name < b.name ? -1 : 1))
        .flatMap(
          (symbol) =>
            (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol).declarations!,
        )
        .map(print),
    ]);
    await expect([...lines, '// reasons', ...REASONS, ''].join('\n')).toMatchFileSnapshot(
      'promised-types.txt',
    );
  });

  it('has the command at the path that older scripts and images name', async () => {
    const { ended } = launch(process.execPath, [
      `${ROOT}dist/cli/main.js`,
      'run',
      `${ROOT}examples/orders/job.sql`,
    ]);
    expect((await ended).stdout).toContain('Harbour Books');
  });

  it('has the commands and flags that were promised', async () => {
    const lines = [];
    for (const [, command] of (await sidetable(['--help'])).stdout.matchAll(/^ {2}(?!help)([a-z]+) /gm)) {
      const { stdout } = await sidetable([command, '--help']);
      const [usage, ...flags] = stdout.match(/^Usage: .*|^ {2}--[\w-]+( <\w+>)?/gm)!;
      lines.push(usage, ...flags.sort());
    }
    await expect(`${lines.join('\n')}\n`).toMatchFileSnapshot('promised-flags.txt');
  });
});
