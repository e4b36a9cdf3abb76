import { once } from 'node:events';
import { get } from 'node:http';
import { expect, it, onTestFinished } from 'vitest';
import { chromium } from '../services/chromium.js';
import { serve } from '../support/cli.js';
import { folderWith } from '../support/folder.js';
import { describeWith } from '../support/with-services.js';

const SCRIPT_TAG = '<script>document.title="owned"</script><img src=x>';

const FILES = {
  'rates.jsonl': JSON.stringify({ code: SCRIPT_TAG, day: 7, note: SCRIPT_TAG }),
  'tables.sql': `
    CREATE TABLE rates (code STRING, day INT, note STRING, absent INT, PRIMARY KEY (code, day)) WITH ('connector' = 'filesystem', 'path' = 'rates.jsonl');
    CREATE TABLE \`<b>lost\` (id INT, PRIMARY KEY (id)) WITH ('connector' = 'filesystem', 'path' = '<i>.csv')`,
};

async function site(env = {}) {
  const server = await serve([folderWith(FILES)('tables.sql'), '--http', '127.0.0.1:0'], { env });
  return (await server.logged(/(http:[^"]+)"/))[1];
}

describeWith('the status page', { chromium }, (running) => {
  it('shows states, errors, charts and a lookup, with every value as text', async () => {
    const url = await site({ SIDETABLE_TOKEN: 't0ken' });
    const page = await running.chromium.browser.newPage({
      httpCredentials: { username: '', password: 't0ken' },
    });
    onTestFinished(() => page.close());
    const requested: string[] = [];
    page.on('request', (request) => requested.push(request.url()));
    await page.goto(url);
    const lookUp = async (key: string, columns = '') => {
      await page.getByLabel('Key', { exact: true }).fill(key);
      await page.getByLabel('Columns to match').fill(columns);
      await Promise.all([page.waitForEvent('load'), page.getByRole('button').click()]);
      return page.locator('aside > p').innerText();
    };

    expect(await lookUp('gbp')).toContain('the key has 2 columns, so write it as a JSON array');
    expect(await lookUp('8', 'day')).toBe('No row has this key');
    const key = JSON.stringify([SCRIPT_TAG, 7]);
    expect(await lookUp(key)).toBe('1 row');
    expect(await page.locator('td').allInnerTexts()).toEqual([SCRIPT_TAG, '7', SCRIPT_TAG, 'NULL']);
    expect(await page.getByLabel('Key', { exact: true }).inputValue()).toBe(key);

    // The frame refreshes itself until the lookups show in it.
    const tables = page.frameLocator('iframe');
    await tables.locator('svg[aria-label="Hit rate"] rect').first().waitFor({ timeout: 60_000 });
    await expect
      .poll(() => tables.locator('article').allInnerTexts(), { timeout: 60_000 })
      .toEqual([
        expect.stringMatching(/^rates\s+READY\s+filesystem · cache ALL · 1 row/),
        expect.stringMatching(/^<b>lost\s+FAILED[^]*<i>\.csv: there is no such file/),
      ]);
    expect([await page.title(), await page.locator('script, img').count()]).toEqual(['sidetable', 0]);
    expect(requested.filter((each) => !each.startsWith(url))).toEqual([]);
  });

  it('without a token, refuses a request that names another host', async () => {
    const url = await site();
    const [{ statusCode }] = await once(
      get(url, { headers: { host: 'rebound.example' }, agent: false }),
      'response',
    );
    expect([statusCode, (await fetch(url)).status]).toEqual([403, 200]);
  });
});
