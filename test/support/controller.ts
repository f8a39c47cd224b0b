import { digestOf } from '../../src/kel/cesr/primitives.js';
import { writeBody, type WriteOptions, writeReceipt } from '../../src/kel/dialects/keri1/write.js';
import { formatTime } from '../../src/kel/time.js';
import { withAttachments } from '../../src/kel/views/replay.js';
import { Key, keys as newKeys } from './keys.js';

/** A key that a test holds, or the AID of a running node. */
export type WitnessName = Key | string;
type Fields = Record<string, unknown>;

export interface EventOptions extends WriteOptions {
  keys?: Key[];
  next?: Key[];
  /** Written over the event's fields before its SAID is taken. */
  fields?: Fields;
  seals?: unknown[];
}

const nameOf = (witness: WitnessName) => (typeof witness === 'string' ? witness : witness.text);
const hex = (number: number) => number.toString(16);
let anchors = 0;

export function saidOf(raw: Buffer) {
  return /[E-I][\w-]{43}|0[D-G][\w-]{86}/.exec(raw.toString('latin1', 24))![0];
}

export const indexed = (key: Key, raw: Buffer, index: number, priorIndex: number | undefined) => ({
  ...key.sign(raw),
  index,
  priorIndex,
});

/** A log at one event. It never changes, so calling `interact` twice on one of them makes a fork. */
export class Log {
  readonly said: string;
  readonly aid: string;

  private constructor(
    readonly raw: Buffer,
    readonly keys: Key[],
    readonly next: Key[],
    readonly witnesses: WitnessName[],
    readonly delegated: boolean,
    readonly establishes: boolean,
    readonly prior?: Log,
    basicPrefix?: string,
    readonly sn: number = prior ? prior.sn + 1 : 0,
  ) {
    this.said = saidOf(raw);
    this.aid = prior?.aid ?? basicPrefix ?? this.said;
  }

  static incept(options: EventOptions & { witnesses?: WitnessName[]; delegator?: Log; basic?: boolean } = {}) {
    const { keys = newKeys(1), next = newKeys(1), witnesses = [], delegator, basic, seals = [] } = options;
    const prefix = basic ? keys[0]!.text : undefined;
    const fields = {
      ...{ t: delegator ? 'dip' : 'icp', d: '', i: prefix, s: '0', ...keyFields(keys, next, options) },
      ...{
        bt: hex(witnesses.length),
        b: witnesses.map(nameOf),
        c: [],
        a: seals,
        ...(delegator && { di: delegator.aid }),
      },
    };
    const raw = writeBody({ ...fields, ...options.fields }, { saidLabels: basic ? ['d'] : ['d', 'i'], ...options });
    return new Log(raw, keys, next, witnesses, !!delegator, true, undefined, prefix);
  }

  interact(options: EventOptions = {}) {
    const { seals = [{ d: digestOf(Buffer.from(`anchor ${anchors++}`)) }], keys = this.keys } = options;
    const raw = writeBody({ ...this.link('ixn'), a: seals, ...options.fields }, options);
    return new Log(raw, keys, this.next, this.witnesses, this.delegated, false, this);
  }

  rotate(options: EventOptions & { cuts?: WitnessName[]; adds?: WitnessName[] } = {}) {
    const { keys = this.next, next = newKeys(1), cuts = [], adds = [], seals = [] } = options;
    const witnesses = [...new Set([...this.witnesses.filter((each) => !cuts.includes(each)), ...adds])];
    const fields = {
      ...{ ...this.link(this.delegated ? 'drt' : 'rot'), ...keyFields(keys, next, options) },
      ...{ bt: hex(witnesses.length), br: cuts.map(nameOf), ba: adds.map(nameOf), a: seals },
    };
    return new Log(
      writeBody({ ...fields, ...options.fields }, options),
      keys,
      next,
      witnesses,
      this.delegated,
      true,
      this,
    );
  }

  approve(...delegated: { seal: object }[]) {
    return this.interact({ seals: delegated.map(({ seal }) => seal) });
  }

  /** `count` more events, every fifth a rotation. */
  grow(count: number) {
    return Array.from({ length: count }).reduce<Log>(
      (log) => ((log.sn + 1) % 5 === 0 ? log.rotate() : log.interact()),
      this,
    );
  }

  get seal() {
    return { i: this.aid, s: hex(this.sn), d: this.said };
  }

  get history() {
    const events: Log[] = [this];
    for (let log = this.prior; log; log = log.prior) events.push(log);
    return events.reverse();
  }

  /** With the controller's signatures alone. */
  signed(signers = this.keys) {
    return withAttachments(this.raw, { controller: this.signatures(signers) });
  }

  /** With every signature that the test can make. */
  witnessed(witnesses = this.witnesses) {
    const witness = witnesses.flatMap((each) =>
      each instanceof Key ? indexed(each, this.raw, this.witnesses.indexOf(each), this.witnesses.indexOf(each)) : [],
    );
    return withAttachments(this.raw, { controller: this.signatures(this.keys), witness });
  }

  /** The whole log up to here. */
  stream() {
    return Buffer.concat(this.history.map((event) => event.witnessed()));
  }

  receipt(...witnesses: Key[]) {
    return withAttachments(writeReceipt(this), { couples: witnesses.map((key) => key.couple(this.raw)) });
  }

  /** This AID's signatures on some other message. */
  endorsement(raw: Buffer, signers = this.keys) {
    const { sn, said } = this.history.findLast((event) => event.establishes)!;
    return {
      aid: this.aid,
      establishment: { sn, said },
      signatures: signers.map((key) => indexed(key, raw, Math.max(0, this.keys.indexOf(key)), undefined)),
    };
  }

  reply(route: string, data: object, time = Date.now(), signers = this.keys) {
    const raw = writeBody({ t: 'rpy', d: '', dt: formatTime(time), r: route, a: data });
    return withAttachments(raw, { groups: [this.endorsement(raw, signers)] });
  }

  query(route: string, parameters: object, time = Date.now()) {
    const raw = writeBody({ t: 'qry', d: '', dt: formatTime(time), r: route, rr: '', q: parameters });
    return withAttachments(
      raw,
      { groups: [{ ...this.endorsement(raw), establishment: undefined }] },
      { wrapped: true },
    );
  }

  signatures(signers: Key[]) {
    return signers.map((key) => {
      const index = Math.max(0, this.keys.indexOf(key));
      const priorIndex = this.establishes && this.prior ? this.prior.next.indexOf(key) : index;
      return indexed(key, this.raw, index, priorIndex < 0 ? undefined : priorIndex);
    });
  }

  private link(t: string) {
    return { t, d: '', i: this.aid, s: hex(this.sn + 1), p: this.said };
  }
}

function keyFields(keys: Key[], next: Key[], { digest }: WriteOptions) {
  return {
    kt: hex(keys.length),
    k: keys.map(({ text }) => text),
    nt: hex(next.length),
    n: next.map(({ text }) => digestOf(Buffer.from(text), digest)),
  };
}
