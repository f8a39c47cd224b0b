import { randomBytes } from 'node:crypto';
import { chmod, mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { OperatorError, reasonOf } from '../base/errors.js';
import { exists, readTextFile, writeFileDurably } from '../base/files.js';

/** What a running node tells the other commands about itself. */
export interface NodeFile {
  readonly aid: string;
  readonly pid: number;
  readonly http: string;
  readonly tcp: string | null;
  readonly rpc: string;
  readonly p2p: readonly string[];
  readonly metrics?: string;
}

/** The layout of a node's folder. */
export class DataDir {
  readonly store: string;
  readonly keyFile: string;
  readonly signingRecord: string;
  readonly holdFile: string;
  readonly reserveFile: string;
  private readonly roleFile: string;
  private readonly tokenFile: string;
  private readonly nodeFile: string;

  constructor(readonly path: string) {
    this.store = join(path, 'store');
    this.keyFile = join(path, 'node.key');
    this.signingRecord = join(path, 'signing.record');
    this.holdFile = join(path, 'signing.hold');
    this.reserveFile = join(path, 'disk.reserve');
    this.roleFile = join(path, 'role');
    this.tokenFile = join(path, 'rpc.token');
    this.nodeFile = join(path, 'node.json');
  }

  async create(): Promise<void> {
    await mkdir(this.store, { recursive: true, mode: 0o700 }).catch((error: unknown) => {
      throw new OperatorError(`Cannot create the data folder ${this.path}: ${reasonOf(error)}.`);
    });
  }

  async readToken(): Promise<string> {
    return (await readTextFile(this.tokenFile, 'RPC token')).trim();
  }

  async ensureToken(): Promise<string> {
    if (!(await exists(this.tokenFile)) || (await this.readToken()) === '') {
      await writeFileDurably(this.tokenFile, randomBytes(32).toString('base64url'));
    }
    await chmod(this.tokenFile, 0o600);
    return this.readToken();
  }

  /** The role in which the folder last ran, if it says. */
  async readRole(): Promise<string | undefined> {
    return (await readTextFile(this.roleFile, 'role file').catch(() => undefined))?.trim();
  }

  writeRole(role: string): Promise<void> {
    return writeFileDurably(this.roleFile, `${role}\n`);
  }

  async readNodeFile(): Promise<NodeFile | undefined> {
    if (!(await exists(this.nodeFile))) return undefined;
    const text = await readTextFile(this.nodeFile, 'node file');
    try {
      return JSON.parse(text) as NodeFile;
    } catch {
      throw new OperatorError(`${this.nodeFile} is not valid JSON. Restart the node to write it again.`);
    }
  }

  writeNodeFile(content: NodeFile): Promise<void> {
    return writeFileDurably(this.nodeFile, `${JSON.stringify(content, null, 2)}\n`, 0o644);
  }

  removeNodeFile(): Promise<void> {
    return rm(this.nodeFile, { force: true });
  }
}
