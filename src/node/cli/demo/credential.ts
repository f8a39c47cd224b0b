import { execFile } from 'node:child_process';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { packageFile } from '../../base/package-files.js';
import { OperatorError } from '../../base/errors.js';
import type { DemoEvent } from './controller.js';
import { type Narrator, shortened } from './narrator.js';
import type { Pool } from './pool.js';

const KELD = packageFile('bin/keld.js');
const VERIFIER = ['--verifier', 'https://shop.example'];

interface Verdict {
  readonly valid: boolean;
  readonly code?: string;
}

/** The credential steps, done by the commands that an issuer, a holder and a verifier would type. */
export class CredentialScenes {
  private readonly atWatcher: readonly string[];
  private trust: readonly string[] = [];

  constructor(
    private readonly pool: Pool,
    private readonly narrator: Narrator,
    private readonly signal: AbortSignal,
  ) {
    this.atWatcher = ['--data-dir', pool.watcher.dataDir];
  }

  async issue({ aid }: DemoEvent): Promise<void> {
    this.narrator.step('credential', 'A Mina credential');
    const { issuer } = await this.pool.watcher.rpc.call('attest_issuer', {});
    this.trust = ['--issuer', issuer];
    await this.run('issue', aid, ...this.atWatcher, '--out', 'credential.json');
    const checked = await this.run('check', 'credential.json', ...this.trust, '--json');
    const { attributes } = JSON.parse(checked) as { attributes: Record<'sequenceNumber' | 'receipts', number> };
    this.narrator.say(
      `With its Mina key ${shortened(issuer)}, the watcher attests event ${attributes.sequenceNumber} and its ${attributes.receipts} receipts. The signature checks with no node.`,
      { issuer, attributes },
    );
  }

  async prove({ key }: DemoEvent): Promise<void> {
    const { narrator, pool } = this;
    narrator.step('presentation', 'A zero-knowledge presentation');
    await this.run(
      'request',
      ...VERIFIER,
      ...this.trust,
      '--min-receipts',
      '2',
      ...this.atWatcher,
      '--out',
      'request.json',
    );
    narrator.say('A shop asks for proof of at least 2 receipts. Compiling the circuit and proving take a while.');
    await writeFile(join(pool.folder, 'seed'), key.seedText, { mode: 0o600 });
    const started = performance.now();
    const holder = ['--key-file', 'seed', '--prover-cache', pool.proverCache, '--out', 'presentation.json'];
    await this.run('present', 'credential.json', '--request', 'request.json', ...VERIFIER, ...holder);
    const seconds = Math.round((performance.now() - started) / 1000);
    const [first, replay] = [await this.verify(), await this.verify()];
    if (!first.valid || replay.valid)
      throw new OperatorError(
        `The demo's presentation was ${first.valid ? 'accepted twice' : `refused: ${first.code ?? ''}`}.`,
      );
    narrator.say(`Proved in ${seconds} s. The shop accepts it, and refuses a second use: ${replay.code ?? ''}.`, {
      seconds,
      valid: first.valid,
      replay: replay.code,
    });
  }

  private async verify(): Promise<Verdict> {
    return JSON.parse(await this.run('verify', 'presentation.json', ...this.atWatcher, '--json')) as Verdict;
  }

  /** Returns the output. A verdict is printed even when it is a refusal. */
  private run(...args: [command: string, ...rest: string[]]): Promise<string> {
    const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('KELD_')));
    const options = { cwd: this.pool.folder, env, signal: this.signal };
    return new Promise((resolve, reject) => {
      execFile(process.execPath, [KELD, 'credential', ...args], options, (error, stdout, stderr) => {
        if (!error || (args[0] === 'verify' && stdout !== '')) resolve(stdout);
        else
          reject(
            new OperatorError(`"keld credential ${args[0]}" failed: ${(stderr || stdout).trim() || error.message}`),
          );
      });
    });
  }
}
