import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Browser, Locator, Page } from 'playwright-core';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { verifyStream } from '../../src/kel/index.js';
import { type Client, connect } from '../../src/node/ports/rpc/index.js';
import { Log } from '../support/controller.js';
import { keld, launch } from '../support/keld.js';
import { cleanUp, type Running, scratchFolder, until } from '../support/processes.js';
import { launchChromium, openTab } from './support/browser.js';
import { linesOf, reached } from './support/demo.js';

const MARKUP = '<img src=x onerror=alert(1)><script>alert(2)</script>';

const temporary = scratchFolder();
let demo: Running;
let stay: { aid: string; console: string; folders: Record<string, string> };
let browser: Browser;
let watcher: Client;
let tab: Awaited<ReturnType<typeof openTab>>;
let page: Page;

const newLink = async (...flags: string[]) =>
  JSON.parse((await keld(['console', '--json', '--data-dir', stay.folders.watcher!, ...flags])).stdout).url;
const submit = (...messages: Buffer[]) =>
  watcher.call('kel_submit', { base64: Buffer.concat(messages).toString('base64') });
const events = () => page.locator('.timeline > li');
const hasCount = (locator: Locator, count: number) =>
  until(`${count} of ${locator}`, async () => (await locator.count()) === count);

beforeAll(async () => {
  demo = launch(['demo', '--stay', '--json'], { env: { TMPDIR: temporary } });
  [stay, browser] = await Promise.all([reached(demo, 'stay'), launchChromium()]);
  watcher = await connect({ dataDir: stay.folders.watcher! });
  tab = await openTab(browser, stay.console);
  page = tab.page;
});
afterAll(async () => {
  await browser?.close();
  await cleanUp();
});

test('the demo tells what its nodes really hold', async () => {
  const facts = (step: string) => Object.assign({}, ...linesOf(demo.stdout).filter((line) => line.step === step));
  const { status, head } = await watcher.call('kel_state', { aid: stay.aid });
  expect([status, head.s, head.et]).toEqual(['verified', '4', 'rot']);
  expect(facts('healing').receiptsWhileDown).toBe(2);
  expect(facts('fork')).toMatchObject({ refusal: 'duplicity', status: 'duplicitous', forkAt: '4' });
  expect(facts('credential').attributes).toMatchObject({ aid: stay.aid, latestEvent: head.d, receipts: 3 });
});

test('the overview says that all is well, and shows the job', async () => {
  await page.getByRole('status').getByText('All is well').waitFor();
  await page.getByRole('region', { name: 'Attention' }).getByRole('heading', { name: 'All is well' }).waitFor();
  await page.getByText('Two versions of event 4 of this AID were signed').waitFor();
  await tab.photograph('overview');
});

test('the other witnesses are listed, each with its URL and how it is reached', async () => {
  await tab.go('witnesses');
  await hasCount(page.getByRole('row').filter({ hasText: /http:\/\/127\.0\.0\.1:\d+.*Peer/s }), 3);
  await tab.photograph('witnesses');
  await tab.go('');
});

test('the link leaves no trace in the tab, works once, and a reload stays signed in', async () => {
  const { entries } = await (await page.context().newCDPSession(page)).send('Page.getNavigationHistory');
  expect(entries.map(({ url }) => url).join()).not.toContain('ticket');
  await page.reload();
  await page.getByRole('heading', { name: 'Overview' }).waitFor();
  const second = await openTab(browser, stay.console);
  await second.page.getByRole('heading', { name: 'Sign in to keld' }).waitFor();
  await second.photograph('signed-out');
  await second.page.goto(await newLink());
  await second.page.getByRole('heading', { name: 'Overview' }).waitFor();
  await second.page.close();
});

test('by keyboard alone: search, open a log, and see its fork as branches', async () => {
  const tabTo = async (target: Locator) => {
    await target.waitFor();
    for (let presses = 0; presses < 30; presses++) {
      await page.keyboard.press('Tab');
      if (await target.and(page.locator(':focus')).count()) return;
    }
    throw new Error(`Tab never reaches ${target}.`);
  };
  await tabTo(page.getByRole('link', { name: 'Identifiers' }));
  await page.keyboard.press('Enter');
  await page.getByText('delegated', { exact: true }).waitFor();
  await tab.photograph('identifiers');
  await tabTo(page.getByLabel('Search'));
  await page.keyboard.type(stay.aid.slice(20, 30));
  await hasCount(page.locator('tbody tr'), 1);
  await tabTo(page.getByRole('link', { name: stay.aid }));
  await page.keyboard.press('Enter');

  await hasCount(events(), 7);
  const rows = await events().allInnerTexts();
  const atFork = ['superseded', 'conflicting', 'recovery'].map((word) => rows.findIndex((row) => row.includes(word)));
  expect(atFork.toSorted()).toEqual([0, 1, 2]);
  const centres = await Promise.all(
    atFork.map(async (row) => (await events().nth(row).locator('.node').boundingBox())!),
  );
  expect(new Set(centres.map(({ x, width }) => Math.round(x + width / 2))).size).toBe(3);
  expect(await events().nth(3).locator('path.branch').count()).toBe(2);
  expect(rows[3]).toContain('Approves');
  expect(
    await events()
      .last()
      .getByRole('img', { name: /has signed$/ })
      .count(),
  ).toBe(3);
  expect(
    await events()
      .nth(atFork[1]!)
      .getByRole('img', { name: /has not signed$/ })
      .count(),
  ).toBe(3);
  await tab.photograph('log');
});

test("an alert's proof downloads, and shows the fork by itself", async () => {
  await tab.go('alerts');
  await page.getByRole('heading', { name: 'Alerts' }).waitFor();
  const [download] = await Promise.all([
    page.waitForEvent('download'),
    page.getByRole('button', { name: 'Download proof' }).click(),
  ]);
  const { problems } = verifyStream(readFileSync(await download.path()));
  expect(problems).toMatchObject([{ verdict: 'duplicitous', aid: stay.aid, sn: '4' }]);
  await tab.photograph('alerts');
});

test('an anchor that holds markup stays text, and escrow and the log update live', async () => {
  const inception = Log.incept();
  const marked = inception.interact({ seals: [{ note: MARKUP, turned: 'a\u202eb' }] });
  await submit(inception.signed());
  await tab.go('escrow');
  await page.getByText('Nothing is waiting.').waitFor();
  await submit(marked.rotate().signed());
  await page.getByText(`The event before this one, ${marked.said}, is not in the log.`).waitFor();
  await tab.photograph('escrow');
  await page.getByRole('link', { name: inception.aid }).click();
  await hasCount(events(), 1);
  await submit(marked.signed());
  await hasCount(events(), 3);
  await page.getByText('1 anchor').click();
  expect(await page.locator('pre').innerText()).toBe(`{"note": "${MARKUP}", "turned": "a\\u202eb"}`);
  expect(await page.locator('main img, main script').count()).toBe(0);
  await tab.photograph('markup');
});

test('a long log and a long list are paged', async () => {
  const tip = Log.incept().grow(39);
  await submit(tip.stream(), ...Array.from({ length: 60 }, () => Log.incept().signed()));
  await tab.go(`aids/${tip.aid}`);
  await hasCount(events(), 25);
  await page.getByRole('button', { name: 'Earlier' }).click();
  await hasCount(events(), 15);
  await tab.go('aids');
  await hasCount(page.locator('tbody tr'), 50);
  await page.getByRole('button', { name: 'Next' }).click();
  await hasCount(page.locator('tbody tr'), (await watcher.call('kel_list', { limit: 200 })).aids.length - 50);
});

test('a watch is added, and a bad one is explained', async () => {
  const { aid } = Log.incept();
  await page.getByLabel('Watch another').fill('nonsense');
  await page.keyboard.press('Enter');
  await page.getByRole('alert').getByText('neither an AID nor').waitFor();
  await page.getByLabel('Watch another').fill(aid);
  await page.keyboard.press('Enter');
  await page.getByText('The node has none of this log yet.').waitFor();
  expect((await watcher.call('watch_list', {})).watches.map((each) => each.aid).sort()).toEqual([aid, stay.aid].sort());
});

test('pasted text is explained, and a signature is checked', async () => {
  const log = Log.incept().interact({ seals: [{ note: MARKUP }] });
  const explain = async (text: string) => {
    await page.getByLabel('A stream, an OOBI').fill(text);
    await page.getByRole('button', { name: 'Explain' }).click();
  };
  await tab.go('explain');
  await explain(log.stream().toString());
  await page.getByText('A stream of 2 readable messages, and none has a problem.').waitFor();
  await tab.photograph('explain-stream');
  await explain(MARKUP);
  await page.getByRole('alert').getByText('not a KERI stream').waitFor();
  expect(await page.locator('main img, main script').count()).toBe(0);

  const { witnesses } = await watcher.call('witness_list', {});
  await explain(new URL(`oobi/${stay.aid}/witness`, witnesses[0]!.url!).href);
  await page.getByRole('button', { name: 'Fetch and check the log' }).click();
  await page.getByText('Verified and confirmed').waitFor();
  await tab.photograph('explain-oobi');

  await explain(`AA${'A'.repeat(86)}`);
  await page.getByLabel("The signer's AID").fill(stay.aid);
  await page.getByRole('button', { name: 'Check', exact: true }).click();
  await page.getByText('Not valid').waitFor();
  await tab.photograph('explain-signature');
});

test('one fork among many logs leads the overview, and comes first in the list', async () => {
  const forked = Log.incept();
  await submit(forked.signed(), forked.interact().signed(), forked.interact({ seals: [{ rival: 1 }] }).signed());
  await tab.go('');
  await page
    .getByRole('status')
    .getByText(/needs? attention/)
    .waitFor();
  const gravest = page.getByRole('region', { name: 'Attention' }).getByRole('article').first();
  await gravest.getByRole('link', { name: forked.aid }).waitFor();
  await tab.photograph('attention');
  await tab.go('aids');
  await page.locator('tbody tr').first().getByRole('link', { name: forked.aid }).waitFor();
  await tab.photograph('forked-first');
  await page
    .getByRole('navigation', { name: 'Status' })
    .getByRole('link', { name: /Forked|Duplicitous/ })
    .click();
  await hasCount(page.locator('tbody tr'), 1);
});

test('a tenant can be picked, and shows only its own view', async () => {
  const tenant = await watcher.call('tenant_add', { role: 'witness' });
  await page.getByLabel('Tenant').selectOption(tenant.aid);
  // The list refreshes each second, which must not undo the choice.
  await page.waitForResponse((response) => response.request().postData()?.includes('tenant_list') ?? false);
  await page.waitForResponse((response) => response.request().postData()?.includes('tenant_list') ?? false);
  await page.getByRole('button', { name: 'Show' }).click();
  await page.getByText(tenant.oobi).waitFor();
  await page.getByRole('status').getByText('All is well').waitFor();
  await tab.photograph('tenant');
  await page.getByLabel('Tenant').selectOption('');
  await page.getByRole('button', { name: 'Show' }).click();
  await page
    .getByRole('status')
    .getByText(/needs? attention/)
    .waitFor();

  const linked = await openTab(browser, await newLink('--tenant', tenant.aid));
  await linked.page.getByText(tenant.oobi).waitFor();
  await linked.page.close();
});

test('on a phone and in the dark, no page is wider than the screen', async () => {
  const phone = await openTab(browser, await newLink(), { viewport: { width: 360, height: 740 }, colorScheme: 'dark' });
  await submit(Log.incept().grow(2).signed());
  const pages = {
    overview: ['', '.legend li'],
    witnesses: ['witnesses', '.peer'],
    explain: ['explain', 'textarea'],
    identifiers: ['aids', 'td'],
    log: [`aids/${stay.aid}`, '.event'],
    escrow: ['escrow', '.waiting strong'],
    alerts: ['alerts', '.notice button'],
  };
  await phone.page.getByRole('heading', { name: 'Overview' }).waitFor();
  for (const [name, [route, content]] of Object.entries(pages)) {
    await phone.go(route!);
    await phone.page.locator(content!).first().waitFor();
    expect([name, await phone.page.evaluate('document.documentElement.scrollWidth')]).toEqual([name, 360]);
    await phone.photograph(`phone-${name}`);
  }
  const background = (target: Page) => target.evaluate('getComputedStyle(document.body).backgroundColor');
  expect(await background(phone.page)).not.toBe(await background(page));
  await phone.page.close();
});

test('the page asked only its own node, never held the token, and cannot be given markup', async () => {
  const token = readFileSync(join(stay.folders.watcher!, 'rpc.token'), 'utf8');
  expect(
    tab.requests.filter((line) => !line.replace(/^blob:/, '').startsWith(watcher.url) || line.includes(token)),
  ).toEqual([]);
  expect(demo.stdout + demo.stderr).not.toContain(token);
  expect(tab.complaints).toEqual([]);
  expect(tab.response.headers()['content-security-policy']).toContain("default-src 'none'; script-src 'self';");
  await expect(page.evaluate('document.body.innerHTML = "<b>"')).rejects.toThrow('TrustedHTML');
});

test('Ctrl-C ends the demo, which leaves nothing behind, and the page says so', async () => {
  const { o1js } = await watcher.call('node_status', {});
  expect(await demo.stop('SIGINT')).toBe(0);
  expect(readdirSync(temporary)).toEqual([]);
  expect(() => process.kill(o1js.signer!, 0)).toThrow('ESRCH');
  await page.getByRole('alert').getByText('The node does not answer.').waitFor();
});
