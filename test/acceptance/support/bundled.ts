import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { verifyStream } from '../../../src/kel/index.js';
import { Running, scratchFolder } from '../../support/processes.js';
import { launchChromium } from './browser.js';

const COMMANDS = {
  esbuild: ['main.js', '--bundle', '--minify', '--outdir=dist/assets'],
  vite: ['build'],
};

/** What a bundler makes, with no configuration, of a page that imports keld. */
export async function bundled(bundler: keyof typeof COMMANDS) {
  const project = scratchFolder();
  mkdirSync(join(project, 'node_modules'));
  symlinkSync(resolve('.'), join(project, 'node_modules', 'keld'));
  writeFileSync(join(project, 'index.html'), '<script type="module" src="./main.js"></script>');
  writeFileSync(join(project, 'main.js'), "import * as keld from 'keld';\nglobalThis.keld = { ...keld };");
  const command = resolve('node_modules/.bin', bundler);
  const { code, stdout, stderr } = await new Running(command, COMMANDS[bundler], { cwd: project }).finished();
  const warnings = (stdout + stderr).match(/.*(?:warn|externali[sz]ed).*/gi) ?? [];
  if (code !== 0 || warnings.length > 0) throw new Error(`${bundler} ended with ${code}:\n${stdout}\n${stderr}`);
  const assets = join(project, 'dist', 'assets');
  return readdirSync(assets)
    .map((name) => readFileSync(join(assets, name), 'utf8'))
    .join('\n');
}

/** Runs some work in a tab that has loaded a bundle, and nothing else. */
export async function inTab<Input, Output>(bundle: string, work: (input: Input) => Output, input: Input) {
  const browser = await launchChromium();
  try {
    const page = await browser.newPage();
    await page.addScriptTag({ content: bundle, type: 'module' });
    await page.waitForFunction('globalThis.keld');
    return (await page.evaluate(work as any, input)) as Awaited<Output>;
  } finally {
    await browser.close();
  }
}

/** Each stream's report as JSON, from Chromium and from Node. It is read once strictly, and once as a file. */
export async function reportsOnBoth(bundle: string, streams: Buffer[]) {
  const inChromium = await inTab(
    bundle,
    (texts) =>
      texts.map((text) => {
        const { buffer } = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
        const { verifyStream } = (globalThis as any).keld;
        return JSON.stringify([verifyStream(buffer), verifyStream(buffer, { onMend: String })]);
      }),
    streams.map((stream) => stream.toString('base64')),
  );
  const inNode = streams.map((stream) =>
    JSON.stringify([verifyStream(stream), verifyStream(stream, { onMend: String })]),
  );
  return { inChromium, inNode };
}
