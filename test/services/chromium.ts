import { existsSync } from 'node:fs';
import { chromium as playwright, type Browser } from 'playwright-core';
import type { Service } from './service.js';

const executablePath = process.env.CHROMIUM ?? '/usr/bin/chromium';

export const chromium: Service<{ browser: Browser; stop(): Promise<void> }> = {
  lacks: () =>
    existsSync(executablePath)
      ? undefined
      : 'The status page needs Chromium, at /usr/bin/chromium or $CHROMIUM',
  async start() {
    // Chromium calls home unless every name but the server's address fails to resolve.
    const args = ['--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'];
    const browser = await playwright.launch({ executablePath, args });
    return { browser, stop: () => browser.close() };
  },
};
