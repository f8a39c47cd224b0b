import { type ChildProcess, spawn, type SpawnOptions } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

const children = new Set<Running>();
const folders: string[] = [];
/** On a machine that is busy with other work, PATIENCE=5 makes every wait five times as long. */
const PATIENCE = Number(process.env.PATIENCE ?? 1);

export function scratchFolder() {
  folders.push(mkdtempSync(join(tmpdir(), 'keld-test-')));
  return folders.at(-1)!;
}

/** Ends every process and removes every folder that this module made. */
export async function cleanUp() {
  await Promise.all([...children].map((child) => child.stop('SIGKILL')));
  for (const folder of folders.splice(0)) rmSync(folder, { recursive: true, force: true });
}

export class Running {
  readonly child: ChildProcess;
  readonly exited: Promise<number | null>;
  stderr = '';
  private readonly output: Buffer[] = [];

  constructor(command: string, args: string[], options: SpawnOptions & { input?: Buffer | string } = {}) {
    this.child = spawn(command, args, options);
    this.child.stdin!.on('error', () => undefined).end(options.input);
    this.child.stdout!.on('data', (chunk) => this.output.push(chunk));
    this.child.stderr!.on('data', (chunk) => (this.stderr = (this.stderr + chunk).slice(-100_000)));
    this.exited = new Promise((resolve, reject) => this.child.on('error', reject).on('close', resolve));
    children.add(this);
    this.child.on('close', () => children.delete(this));
  }

  get bytes() {
    return Buffer.concat(this.output);
  }

  get stdout() {
    return this.bytes.toString();
  }

  get isRunning() {
    return children.has(this);
  }

  async finished(timeoutMs = 60_000) {
    const timer = setTimeout(() => this.child.kill('SIGKILL'), PATIENCE * timeoutMs);
    const code = await this.exited.finally(() => clearTimeout(timer));
    return { code, stdout: this.stdout, stderr: this.stderr, bytes: this.bytes };
  }

  stop(signal: NodeJS.Signals = 'SIGTERM') {
    this.child.kill(signal);
    return this.exited;
  }
}

/** A node's refusal of an RPC call. To `until` it means "not yet", as for a log that is still on its way. */
export class RefusedCall extends Error {}

export async function until<T>(what: string, check: () => T | Promise<T>, timeoutMs = 20_000): Promise<NonNullable<T>> {
  let cause: RefusedCall | undefined;
  for (const deadline = Date.now() + PATIENCE * timeoutMs; Date.now() < deadline; await sleep(25)) {
    try {
      const value = await check();
      if (value) return value;
    } catch (error) {
      if (!(error instanceof RefusedCall)) throw error;
      cause = error;
    }
  }
  throw new Error(`Gave up waiting for ${what}.`, { cause });
}

// A port is free between being chosen and being listened on. So each worker has a block of its own, and goes through it in order.
const PORTS = { first: 10_000, perBlock: 2500, blocks: 8 };
const block = Number(process.env.VITEST_POOL_ID ?? 0) % PORTS.blocks;
let portsTried = randomInt(PORTS.perBlock);
const nextPort = () => PORTS.first + block * PORTS.perBlock + (portsTried++ % PORTS.perBlock);

/** Below the range that the system hands out, so that no outgoing connection takes it while a node restarts. */
export async function freePort(): Promise<number> {
  const [server, port] = [createServer(), nextPort()];
  const isFree = await new Promise((resolve) =>
    server.on('error', () => resolve(false)).listen(port, '127.0.0.1', () => server.close(() => resolve(true))),
  );
  return isFree ? port : freePort();
}
