import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { constants, setPriority } from 'node:os';
import { ATTEST_LIMITS } from '../../kel/limits.js';
import { quote } from '../../kel/refusal.js';
import { DEFAULT_O1JS, type O1jsVersion } from '../formats/values.js';
import { findO1js3 } from '../o1js3.js';
import { CredentialRefusal, type CredentialRefusalCode } from '../refusal.js';
import type { InputOf, OutputOf, TaskName } from './tasks.js';

/** Always a built file, since a child has no TypeScript loader. */
const CHILDREN: Record<O1jsVersion, URL> = {
  '2.15.0': new URL('../../../dist/attest/prover/child.js', import.meta.url),
  '3.1.0': new URL('../../../dist/bundles/o1js3/child.js', import.meta.url),
};

export interface Order {
  readonly task: TaskName;
  readonly input: unknown;
}

export type Report =
  | { readonly type: 'progress'; readonly step: string }
  | { readonly type: 'done'; readonly output: unknown }
  | { readonly type: 'refused'; readonly code: CredentialRefusalCode; readonly message: string }
  | { readonly type: 'failed'; readonly reason: string };

export interface ProverOptions {
  /** The folder of the compile cache. */
  readonly cache?: string;
  readonly maxQueued?: number;
  readonly taskMs?: number;
  /** Has the child run only on cores that nothing else wants. */
  readonly inBackground?: boolean;
  readonly onProgress?: (step: string) => void;
}

interface Job {
  readonly order: Order;
  readonly resolve: (output: unknown) => void;
  readonly reject: (error: CredentialRefusal) => void;
}

/**
 * Runs o1js in a child process, since a proof blocks its thread and wasm will not run in a worker. The child is started
 * by the first task, and again by the first task after it dies. While idle, it does not keep this process alive.
 */
export class Prover {
  /** The first is running. */
  private readonly jobs: Job[] = [];
  private child: ChildProcess | undefined;
  private deadline: NodeJS.Timeout | undefined;
  private isClosed = false;

  private onO1js3: Prover | undefined;

  constructor(
    private readonly options: ProverOptions = {},
    private readonly o1js = DEFAULT_O1JS,
  ) {}

  /** The prover for a version of o1js, which is closed with this one. It refuses a version that is not installed. */
  on(o1js = DEFAULT_O1JS): Prover {
    if (o1js === this.o1js || this.isClosed) return this;
    if (!this.onO1js3) findO1js3();
    return (this.onO1js3 ??= new Prover(this.options, o1js));
  }

  get pid(): number | undefined {
    return this.child?.pid;
  }

  get queued(): number {
    return this.jobs.length;
  }

  run<Name extends TaskName>(task: Name, input: InputOf<Name>): Promise<OutputOf<Name>> {
    const { maxQueued = ATTEST_LIMITS.queuedProofs } = this.options;
    return new Promise((resolve, reject) => {
      if (this.isClosed) throw stopped();
      if (this.jobs.length >= maxQueued)
        throw new CredentialRefusal('busy', `The prover already has ${maxQueued} tasks waiting.`);
      this.jobs.push({ order: { task, input }, resolve: resolve as Job['resolve'], reject });
      if (this.jobs.length === 1) this.begin();
    });
  }

  async close(): Promise<void> {
    const { child } = this;
    this.isClosed = true;
    this.child = undefined;
    clearTimeout(this.deadline);
    for (const { reject } of this.jobs.splice(0)) reject(stopped());
    child?.ref();
    await Promise.all([child?.kill('SIGKILL') && once(child, 'exit'), this.onO1js3?.close()]);
  }

  private begin(): void {
    const [job] = this.jobs;
    if (!job) return;
    const { taskMs = ATTEST_LIMITS.taskMs } = this.options;
    const child = (this.child ??= this.spawn());
    this.deadline = setTimeout(() => this.abandon(child, `it took over ${taskMs / 1000} s`), taskMs);
    child.send(job.order);
  }

  private spawn(): ChildProcess {
    const { cache, inBackground } = this.options;
    const child = fork(CHILDREN[this.o1js], cache === undefined ? [] : [cache], {
      execArgv: ['--expose-gc'],
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    });
    if (inBackground && child.pid !== undefined) setPriority(child.pid, constants.priority.PRIORITY_LOW);
    // A task's deadline is what keeps this process alive.
    child.unref();
    child.channel?.unref();
    return child
      .on('message', (report: Report) => this.receive(child, report))
      .on('error', (error) => this.abandon(child, error.message))
      .on('exit', (code, signal) => this.abandon(child, `its process ended with ${signal ?? `code ${code ?? ''}`}`));
  }

  private receive(child: ChildProcess, report: Report): void {
    if (child !== this.child) return;
    if (report.type === 'progress') this.options.onProgress?.(report.step);
    else if (report.type === 'done') this.finish()?.resolve(report.output);
    else if (report.type === 'refused') this.finish()?.reject(new CredentialRefusal(report.code, report.message));
    // o1js has global state, which an error may have left in any shape.
    else this.abandon(child, quote(report.reason, 200));
  }

  private abandon(child: ChildProcess, reason: string): void {
    if (child !== this.child) return;
    this.child = undefined;
    child.kill('SIGKILL');
    this.finish()?.reject(new CredentialRefusal('prover-failed', `The prover failed: ${reason}.`));
  }

  private finish(): Job | undefined {
    clearTimeout(this.deadline);
    const job = this.jobs.shift();
    this.begin();
    return job;
  }
}

function stopped(): CredentialRefusal {
  return new CredentialRefusal('busy', 'The prover is stopping.');
}
