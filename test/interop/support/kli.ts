import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { freePort, Running, scratchFolder, until } from '../../support/processes.js';
import { binOf, type Environment } from './environments.js';
import { throughForkServer } from './fork-servers.js';

const LAUNCHER = fileURLToPath(new URL('launch.py', import.meta.url));
const COMMAND_TIMEOUT_MS = 120_000;

/** A running witness of either make. */
export interface Witness {
  readonly aid: string;
  readonly oobi: string;
}

export function launchPython(environment: Environment, home: string, args: string[], input?: string) {
  // A witness is stopped by signals, so it needs a process of its own.
  const forked = args[1] === 'witness' && args[2] === 'start' ? undefined : throughForkServer(environment);
  return new Running(binOf(environment, 'python'), [...(forked ?? ['-W', 'ignore', LAUNCHER]), ...args], {
    env: { ...process.env, KERI_HOME: home, HOME: home, PYTHONUNBUFFERED: '1' },
    cwd: home,
    input,
  });
}

/** One keystore of the real `kli`, with one identifier called "me" unless a command names another. */
export class Kli {
  readonly home = scratchFolder();
  aid!: string;
  private files = 0;

  constructor(
    readonly environment: Environment,
    private readonly passcode?: string,
  ) {}

  static async create(known: readonly Witness[] = [], environment: Environment = 'keripy', passcode?: string) {
    const kli = new Kli(environment, passcode);
    await kli.run('init', ...(passcode ? [] : ['--nopasscode']));
    for (const witness of known) await kli.resolve(witness.oobi);
    return kli;
  }

  /** A new keystore with one witnessed identifier. */
  static async incepted(witnesses: readonly Witness[], ...flags: string[]) {
    const kli = await Kli.create(witnesses);
    await kli.incept(witnesses, ...flags);
    return kli;
  }

  start(command: string, ...args: string[]) {
    return launchPython(this.environment, this.home, [
      'kli',
      ...command.split(' '),
      '--name',
      'store',
      ...(this.passcode ? ['--passcode', this.passcode] : []),
      ...args,
    ]);
  }

  async run(command: string, ...args: string[]) {
    const { code, stdout, stderr } = await this.start(command, ...args).finished(COMMAND_TIMEOUT_MS);
    if (code !== 0 || /^ERR: /m.test(stdout))
      throw new Error(`kli ${command} ended with ${code}:\n${stdout}\n${stderr.slice(-3000)}`);
    return stdout;
  }

  /** Runs a command that opens no keystore. */
  bare(...args: string[]) {
    return launchPython(this.environment, this.home, ['kli', ...args]).finished();
  }

  /** Runs a command as the identifier "me". */
  as(command: string, ...args: string[]) {
    return this.run(command, '--alias', 'me', ...args);
  }

  file(content: unknown) {
    const path = join(this.home, `file-${this.files++}`);
    writeFileSync(path, typeof content === 'string' || Buffer.isBuffer(content) ? content : JSON.stringify(content));
    return path;
  }

  inception(witnesses: readonly Witness[], more: object = {}) {
    const toad = Math.min(witnesses.length, 2);
    return this.file({
      transferable: true,
      wits: witnesses.map(({ aid }) => aid),
      toad,
      icount: 1,
      isith: '1',
      ncount: 1,
      nsith: '1',
      ...more,
    });
  }

  async incept(witnesses: readonly Witness[], ...flags: string[]) {
    this.aid = prefixIn(await this.as('incept', '--file', this.inception(witnesses), ...flags));
  }

  async resolve(oobi: string, alias?: string) {
    const output = await this.run('oobi resolve', '--oobi', oobi, ...(alias ? ['--oobi-alias', alias] : []));
    if (!output.includes('resolved')) throw new Error(`kli did not resolve ${oobi}: ${output}`);
  }

  /** The key state that this keystore holds for an AID, as keripy computes it. */
  async keyState(aid = this.aid) {
    return comparable(await this.inspect('state', aid));
  }

  /** The index of the last mail that it has read from a witness, by topic. */
  mailboxIndexes(witness: string) {
    return this.inspect('indexes', this.aid, witness);
  }

  /** A signed interaction that no witness has been sent. */
  unsentInteraction(anchor: string): Promise<string> {
    return this.inspect('interact', anchor);
  }

  /** For each alias, so many signed interactions that no witness has been sent. */
  unsentInteractions(count: number, aliases: string[]): Promise<string[][]> {
    return this.inspect('interactions', String(count), ...aliases);
  }

  /** Has keripy validate a stream, and gives the type of a credential's latest event. */
  credentialEventType(stream: Buffer, registry: string, credential: string) {
    return this.inspect('credential', this.file(stream), registry, credential);
  }

  private async inspect(...args: string[]) {
    const { stdout, stderr } = await launchPython(this.environment, this.home, ['keystore', ...args]).finished();
    if (stdout === '') throw new Error(stderr);
    return JSON.parse(stdout);
  }
}

export const prefixIn = (output: string) => /Prefix\s+(\S+)/.exec(output)![1]!;

export const oobiAt = ({ oobi, aid: witness }: Witness, aid: string, role = 'witness') =>
  `${oobi.split('/oobi/')[0]}/oobi/${aid}/${role}/${witness}`;

/** The fields on which all validators must agree; first-seen numbers and times are each one's own. */
export function comparable(state: any) {
  return (
    state && Object.fromEntries('i s p d et kt k nt n bt b c ee di'.split(' ').map((label) => [label, state[label]]))
  );
}

/** What a new client, which trusts nothing, makes of an AID from one witness's OOBI. */
export async function stateSeenByStranger(witness: Witness, aid: string) {
  const stranger = await Kli.create();
  await stranger.resolve(oobiAt(witness, aid));
  return stranger.keyState(aid);
}

/** A real keripy witness. */
export class KeripyWitness implements Witness {
  aid!: string;
  process!: Running;

  private constructor(
    readonly kli: Kli,
    readonly httpPort: number,
    readonly tcpPort: number,
  ) {}

  static async start(passcode?: string, environment: Environment = 'keripy') {
    // A witness makes its own keystore, unless that is to have a passcode.
    // That of keripy 1.1 would have a fixed salt, and so the same AID as any other.
    const kli =
      passcode || environment === 'oldKeripy' ? await Kli.create([], environment, passcode) : new Kli(environment);
    const witness = new KeripyWitness(kli, await freePort(), await freePort());
    const folder = join(witness.kli.home, 'keri', 'cf', 'main');
    const dt = '2026-01-01T00:00:00.000000+00:00';
    mkdirSync(folder, { recursive: true });
    writeFileSync(
      join(folder, 'witness.json'),
      JSON.stringify({ dt, witness: { dt, curls: [`tcp://127.0.0.1:${witness.tcpPort}/`, `${witness.http}/`] } }),
    );
    await witness.boot();
    return witness;
  }

  get http() {
    return `http://127.0.0.1:${this.httpPort}`;
  }

  get oobi() {
    return `${this.http}/oobi/${this.aid}/controller`;
  }

  /** keripy answers a POST of receipts before it has read them, and serves no OOBI of an event that lacks them. */
  async serves(aid: string) {
    await until(`keripy to serve ${aid}`, async () => {
      const response = await fetch(oobiAt(this, aid));
      await response.arrayBuffer();
      return response.ok;
    });
  }

  async boot() {
    const ports = ['--http', String(this.httpPort), '--tcp', String(this.tcpPort)];
    this.process = this.kli.start(
      'witness start',
      '--alias',
      'witness',
      ...ports,
      '--config-dir',
      this.kli.home,
      '--config-file',
      'witness',
    );
    const ask = async () => {
      if (!this.process.isRunning)
        throw new Error(`keripy did not start: ${this.process.stdout}${this.process.stderr}`);
      return (await fetch(`${this.http}/oobi`).catch(() => undefined))?.headers.get('keri-aid');
    };
    this.aid = await until('keripy to start', ask, 60_000);
  }
}
