import { spawn } from 'node:child_process';
import { connect } from './node-commands.js';
import { type Flags, print } from './output.js';

const OPENERS: Partial<Record<NodeJS.Platform, readonly [command: string, ...args: string[]]>> = {
  darwin: ['open'],
  win32: ['rundll32', 'url.dll,FileProtocolHandler'],
};

export async function openConsole(flags: Flags & { open?: boolean }): Promise<void> {
  const node = await connect(flags);
  const { path, validSeconds } = await node.call('console_open', {});
  const url = node.url + path;
  print(flags, { url, validSeconds }, () => `${url}\nThe link works once, within ${validSeconds / 60} minutes.`);
  if (flags.open && !flags.json && process.stdout.isTTY) openInBrowser(url);
}

/** The link is printed as well, so a machine with no browser is no failure. */
function openInBrowser(url: string): void {
  const { DISPLAY, WAYLAND_DISPLAY } = process.env;
  const opener = OPENERS[process.platform] ?? (DISPLAY || WAYLAND_DISPLAY ? ['xdg-open'] : undefined);
  if (!opener) return;
  spawn(opener[0], [...opener.slice(1), url], { stdio: 'ignore', detached: true })
    .on('error', () => undefined)
    .unref();
}
