import { defineConfig } from 'vitest/config';
import SkipReporter from './test/support/skip-reporter.js';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    // Generous, since tests wait on conditions and real servers. The first run also downloads them.
    testTimeout: 180_000,
    hookTimeout: 600_000,
    maxWorkers: 2,
    reporters: ['default', new SkipReporter()],
  },
});
