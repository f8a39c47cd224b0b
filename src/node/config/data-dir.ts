import { randomBytes } from 'node:crypto';
import { chmod, mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { OperatorError, reasonOf } from '../base/errors.js';
import { exists, readIfThere, syncFolderOf, readTextFile, writeFileDurably } from '../base/files.js';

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

const GUESSABLE_BELOW = 16;

/** Marks a folder whose identity has moved out, or has not finished moving in. `other` is the other folder. */
export interface MoveMark {
  readonly state: 'left' | 'arriving';
  readonly aid: string;
  readonly id: string;
  readonly other: string;
}

const MOVE_FORMAT = 1;

export function describeMove(path: string, { state, aid, other }: MoveMark): string {
  return state === 'left'
    ? `${aid} has moved from ${path} to ${other}, and must sign only there.`
    : `The move of ${aid} from ${other} to ${path} did not finish: run it again.`;
}

/** The layout of a node's folder. */
export class DataDir {
  readonly store: string;
  readonly keyFile: string;
  readonly signingRecord: string;
  readonly holdFile: string;
  /** There from before another witness's key is taken over until all that it signed is here. */
  readonly migrationFile: string;
  readonly reserveFile: string;
  private readonly roleFile: string;
  readonly moveFile: string;
  readonly tenants: string;
  readonly proofs: string;
  private readonly tokenFile: string;
  private readonly nodeFile: string;

  constructor(readonly path: string) {
    this.store = join(path, 'store');
    this.keyFile = join(path, 'node.key');
    this.signingRecord = join(path, 'signing.record');
    this.holdFile = join(path, 'signing.hold');
    this.reserveFile = join(path, 'disk.reserve');
    this.roleFile = join(path, 'role');
    this.migrationFile = join(path, 'migration.unfinished');
    this.moveFile = join(path, 'move.json');
    this.tenants = join(path, 'tenants');
    this.proofs = join(path, 'proofs');
    this.tokenFile = join(path, 'rpc.token');
    this.nodeFile = join(path, 'node.json');
  }

  async create(): Promise<void> {
    await this.checkNotMoved();
    await mkdir(this.store, { recursive: true, mode: 0o700 }).catch((error: unknown) => {
      throw new OperatorError(`Cannot create the data folder ${this.path}: ${reasonOf(error)}.`);
    });
  }

  async checkNotMoved(): Promise<void> {
    const mark = await this.readMove();
    if (mark) throw new OperatorError(describeMove(this.path, mark));
  }

  async readMove(): Promise<MoveMark | undefined> {
    const bytes = (await exists(this.moveFile)) ? await readIfThere(this.moveFile) : undefined;
    if (!bytes) return undefined;
    try {
      const mark = JSON.parse(String(bytes)) as Record<string, unknown>;
      const isWhole = [mark.aid, mark.id, mark.other].every((each) => typeof each === 'string');
      if (mark.version === MOVE_FORMAT && isWhole && (mark.state === 'left' || mark.state === 'arriving'))
        return mark as unknown as MoveMark;
    } catch {
      // Refused below, like any other content.
    }
    throw new OperatorError(
      `${this.moveFile} is damaged, or of a newer keld. This folder's key may be in use elsewhere.`,
    );
  }

  writeMove(mark: MoveMark): Promise<void> {
    return writeFileDurably(this.moveFile, `${JSON.stringify({ version: MOVE_FORMAT, ...mark })}\n`);
  }

  async removeMove(): Promise<void> {
    await rm(this.moveFile, { force: true });
    await syncFolderOf(this.moveFile);
  }

  async readToken(): Promise<string> {
    return (await readTextFile(this.tokenFile, 'RPC token')).trim();
  }

  /** A token that no header could carry is replaced. */
  async ensureToken(warn: (message: string) => void): Promise<string> {
    const token = await this.readToken().catch(() => '');
    if (!/^[ -~]+$/.test(token)) {
      if (await exists(this.tokenFile)) warn(`The RPC token ${this.tokenFile} cannot be used, and is replaced.`);
      await writeFileDurably(this.tokenFile, randomBytes(32).toString('base64url'));
    } else if (token.length < GUESSABLE_BELOW) {
      warn(`The RPC token ${this.tokenFile} is short enough to guess. Remove it and restart.`);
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
