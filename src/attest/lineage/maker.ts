import { hash } from 'node:crypto';
import { z } from 'zod';
import { CARRIED_FIELDS, CLAIM_FIELDS, lastStepOf, type LineageProof, type ProvedStep } from '../formats/lineage.js';
import { field, hexDigest, listOf, type O1jsVersion, proofText, requireO1js, version } from '../formats/values.js';
import { Prover, type ProverOptions } from '../prover/prover.js';
import { CredentialRefusal } from '../refusal.js';
import { type PlannedEvent, type Step, stepsOf } from './steps.js';
import { checkLineage, isStepProved } from './verify.js';

/** o1js does not give back all that it takes, so a prover that holds more than this before a step is replaced. */
const RESIDENT_BYTES = 6e9;
/** In the background, a step may get little of a busy machine. */
const STEP_MS = 6 * 3_600_000;
const OUTPUT_FIELDS = CLAIM_FIELDS + CARRIED_FIELDS;

const checkpointSchema = z.strictObject({
  version: version('keld-lineage-checkpoint-v1'),
  /** Of the o1js version, and of the event and signatures that were being proved. */
  digest: hexDigest,
  sn: z.int().min(0),
  /** How many of that event's steps are done. */
  steps: z.int().min(1),
  output: listOf(field, OUTPUT_FIELDS, OUTPUT_FIELDS),
  proof: proofText,
});

export interface LineageProgress {
  readonly done: number;
  readonly total: number;
  /** What is being done now. */
  readonly activity: string;
  /** Unknown until a step has been timed. */
  readonly secondsLeft: number | undefined;
}

export interface LineageOrder extends Pick<ProverOptions, 'cache' | 'inBackground'> {
  /** From the inception to an establishment event. */
  readonly events: readonly PlannedEvent[];
  readonly o1js: O1jsVersion;
  readonly from: LineageProof | undefined;
  /** What `save` was last given, if anything. It is passed over unless it is a true part of this very proof. */
  readonly checkpoint: string | undefined;
  readonly save: (checkpoint: string) => Promise<void>;
  readonly onProgress: (progress: LineageProgress) => void;
  readonly signal?: AbortSignal;
}

interface Start {
  readonly sn: number;
  readonly steps: number;
  readonly earlier: ProvedStep | undefined;
}

/** Proves what an earlier proof or a stopped run has not, one step at a time, in a process of its own. */
export async function makeLineage(order: LineageOrder): Promise<LineageProof> {
  const { events, o1js, signal } = order;
  const newProver = (): Prover => new Prover({ cache: order.cache, inBackground: order.inBackground, taskMs: STEP_MS });
  let prover = newProver();
  const stop = (): void => void prover.close();
  signal?.addEventListener('abort', stop);
  try {
    signal?.throwIfAborted();
    const start = await startOf(order, prover);
    const work = events
      .slice(start.sn)
      .flatMap((event) => stepsOf(event).map((step, place) => ({ event, step, steps: place + 1 })))
      .slice(start.steps);
    let [{ earlier }, timed] = [start, { steps: 0, ms: 0 }];
    for (const [done, { event, step, steps }] of work.entries()) {
      const secondsLeft = timed.steps > 0 ? ((work.length - done) * timed.ms) / timed.steps / 1000 : undefined;
      const tell = (activity: string): void => order.onProgress({ done, total: work.length, activity, secondsLeft });
      if (done === 0) tell('compiling the circuit');
      if ((await prover.on(o1js).run('prepareLineage', null)) > RESIDENT_BYTES) {
        tell('loading the circuit again, to free memory');
        await prover.close();
        signal?.throwIfAborted();
        prover = newProver();
        await prover.on(o1js).run('prepareLineage', null);
      }
      tell(describe(step));
      const began = performance.now();
      const proved = await prover.on(o1js).run('proveStep', { step, earlier });
      if (step.type !== 'begin') timed = { steps: timed.steps + 1, ms: timed.ms + performance.now() - began };
      earlier = proved;
      const place = { digest: digestOf(o1js, event), sn: event.sn, steps };
      await order.save(JSON.stringify({ version: 'keld-lineage-checkpoint-v1', ...place, ...proved }));
    }
    const lineage = lineageOf(events.at(-1) as PlannedEvent, o1js, earlier as ProvedStep);
    await checkLineage(prover, lineage);
    return lineage;
  } finally {
    signal?.removeEventListener('abort', stop);
    await prover.close();
  }
}

async function startOf({ events, o1js, from, checkpoint }: LineageOrder, prover: Prover): Promise<Start> {
  const sn = from ? parseInt(from.sn, 16) + 1 : 0;
  if (from) {
    requireO1js('earlier proof', from, o1js);
    if (events[sn - 1]?.said !== from.establishmentEvent || events[0]?.aid !== from.aid) {
      throw new CredentialRefusal(
        'wrong-lineage',
        `The earlier proof ends at ${from.establishmentEvent}, which is not event ${from.sn} of this log.`,
      );
    }
  }
  const saved = readCheckpoint(checkpoint);
  const event = saved && saved.sn >= sn ? events[saved.sn] : undefined;
  if (saved && event && digestOf(o1js, event) === saved.digest && (await isStepProved(prover, o1js, saved)))
    return { sn: saved.sn, steps: saved.steps, earlier: saved };
  if (from) await checkLineage(prover, from);
  return { sn, steps: 0, earlier: from && lastStepOf(from) };
}

function readCheckpoint(text = ''): z.output<typeof checkpointSchema> | undefined {
  try {
    return checkpointSchema.parse(JSON.parse(text));
  } catch {
    return undefined;
  }
}

function digestOf(o1js: O1jsVersion, event: PlannedEvent): string {
  return hash('sha256', JSON.stringify([o1js, event]));
}

function describe(step: Step): string {
  if (step.type === 'begin') return 'beginning';
  const verb = { read: 'reading', hash: 'hashing a signed copy of', curve: 'checking a signature on' }[step.type];
  return `${verb} event ${step.event.sn}`;
}

function lineageOf({ aid, sn, said }: PlannedEvent, o1js: O1jsVersion, { output, proof }: ProvedStep): LineageProof {
  const claim = { aid, sn: sn.toString(16), establishmentEvent: said };
  return { version: 'keld-lineage-v1', o1js, ...claim, carried: output.slice(CLAIM_FIELDS), proof };
}
