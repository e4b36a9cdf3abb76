import type { Reporter, TestModule } from 'vitest/node';

/** Names the suites that were skipped. Their names say why. */
export default class SkipReporter implements Reporter {
  onTestRunEnd(modules: readonly TestModule[]) {
    const suites = modules.flatMap((module) => [...module.children.allSuites()]);
    for (const { name } of suites) if (name.includes('skipped:')) console.log(`  ${name}`);
  }
}
