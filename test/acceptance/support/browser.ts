import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { type Browser, type BrowserContextOptions, chromium } from 'playwright-core';

export function launchChromium() {
  const onPath = (process.env.PATH ?? '').split(delimiter).map((folder) => join(folder, 'chromium'));
  const executablePath = process.env.CHROMIUM ?? onPath.find((path) => existsSync(path));
  if (!executablePath) throw new Error('Install Chromium, or set CHROMIUM to its path.');
  return chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] });
}

/** A tab that notes every request, and everything that the browser complains of. */
export async function openTab(browser: Browser, url: string, options: BrowserContextOptions = {}) {
  const page = await browser.newPage({ viewport: { width: 1200, height: 800 }, ...options });
  const [requests, complaints] = [[] as string[], [] as string[]];
  page.setDefaultTimeout(20_000);
  page.on('request', (request) => requests.push(`${request.url()} ${request.headers().authorization ?? ''}`));
  page.on('pageerror', (error) => complaints.push(error.message));
  page.on('console', (message) => message.type() === 'error' && complaints.push(message.text()));
  const response = (await page.goto(url))!;
  const go = (route: string) => page.goto(`${new URL(url).origin}/#/${route}`);
  /** Set SCREENSHOTS to a folder to get pictures. */
  const photograph = async (name: string) => {
    const folder = process.env.SCREENSHOTS;
    if (folder) await page.screenshot({ path: join(folder, `${name}.png`), fullPage: true });
  };
  return { page, response, requests, complaints, go, photograph };
}
