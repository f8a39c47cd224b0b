import { withAttachments } from '../../src/kel/cesr/attachment-writer.js';
import { digestOf } from '../../src/kel/cesr/primitives.js';
import { bodyOf } from '../../src/kel/cesr/body-reader.js';
import { isDraft } from '../../src/kel/dialects/drafts/index.js';
import { claimedPlace } from '../../src/kel/dialects/index.js';
import { writeBody } from '../../src/kel/dialects/keri1/write.js';
import { formatTime } from '../../src/kel/time.js';
import { Key, keys as newKeys } from './keys.js';
import { digestIn, spell, type Style, type StyleName, type StyleOptions, STYLES } from './styles.js';

/** A key that a test holds, or the AID of a running node. */
export type WitnessName = Key | string;
type Fields = Record<string, unknown>;

export interface EventOptions extends StyleOptions {
  /** That of the event before, unless given. */
  style?: StyleName;
  keys?: Key[];
  next?: Key[];
  /** Written over the event's fields before its SAID is taken. */
  fields?: Fields;
  seals?: unknown[];
}

const namesOf = (style: Style, names: WitnessName[]) =>
  names.map((name) => spell(style, typeof name === 'string' ? name : name.text));
const hex = (number: number) => number.toString(16);
let anchors = 0;

export function saidOf(raw: Buffer) {
  return /[E-I][\w-]{43}|0[D-G][\w-]{86}/.exec(raw.toString('latin1', raw[0] === 0x2d ? 20 : 24))![0];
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
    readonly style: Style,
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
    const draft = isDraft(style.dialect);
    this.said = draft ? digestOf(raw, 'E', 'trailing') : saidOf(raw);
    this.aid = prior?.aid ?? basicPrefix ?? (draft ? claimedPlace(bodyOf(raw).body).aid! : this.said);
  }

  static incept(options: EventOptions & { witnesses?: WitnessName[]; delegator?: Log; basic?: boolean } = {}) {
    const { keys = newKeys(1), next = newKeys(1), witnesses = [], delegator, basic, seals = [] } = options;
    const style: Style = options.style ? STYLES[options.style] : (delegator?.style ?? STYLES.keri1);
    const prefix = basic ? spell(style, keys[0]!.text) : undefined;
    const fields = {
      ...{ t: delegator ? 'dip' : 'icp', d: '', i: prefix, s: '0', ...keyFields(style, keys, next, options) },
      ...{
        bt: hex(witnesses.length),
        b: namesOf(style, witnesses),
        c: [],
        a: seals,
        ...(delegator && { di: delegator.aid }),
      },
    };
    const raw = style.write(
      { ...fields, ...options.fields },
      { saidLabels: basic ? ['d'] : ['d', 'i'], nextKeys: namesOf(style, next), anchorAfter: delegator, ...options },
    );
    return new Log(style, raw, keys, next, witnesses, !!delegator, true, undefined, prefix);
  }

  interact(options: EventOptions = {}) {
    const { seals = [{ d: digestOf(Buffer.from(`anchor ${anchors++}`)) }], keys = this.keys } = options;
    const style: Style = options.style ? STYLES[options.style] : this.style;
    const raw = style.write({ ...this.link('ixn'), a: seals, ...options.fields }, options);
    return new Log(style, raw, keys, this.next, this.witnesses, this.delegated, false, this);
  }

  rotate(options: EventOptions & { cuts?: WitnessName[]; adds?: WitnessName[] } = {}) {
    const { keys = this.next, next = newKeys(1), cuts = [], adds = [], seals = [] } = options;
    const style: Style = options.style ? STYLES[options.style] : this.style;
    const witnesses = [...new Set([...this.witnesses.filter((each) => !cuts.includes(each)), ...adds])];
    const fields = {
      ...{ ...this.link(this.delegated ? 'drt' : 'rot'), ...keyFields(style, keys, next, options) },
      ...{ bt: hex(witnesses.length), br: namesOf(style, cuts), ba: namesOf(style, adds), a: seals },
    };
    return new Log(
      style,
      style.write({ ...fields, ...options.fields }, { nextKeys: namesOf(style, next), ...options }),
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
    return this.style.seal(this) as { i: string; s: string; d: string };
  }

  get history() {
    const events: Log[] = [this];
    for (let log = this.prior; log; log = log.prior) events.push(log);
    return events.reverse();
  }

  /** With the controller's signatures alone. */
  signed(signers = this.keys) {
    return withAttachments(this.raw, { controller: this.signatures(signers) }, this.style.dialect);
  }

  /** With every signature that the test can make. */
  witnessed(witnesses = this.witnesses) {
    const witness = witnesses.flatMap((each) =>
      each instanceof Key ? indexed(each, this.raw, this.witnesses.indexOf(each), this.witnesses.indexOf(each)) : [],
    );
    return withAttachments(this.raw, { controller: this.signatures(this.keys), witness }, this.style.dialect);
  }

  /** The whole log up to here. */
  stream() {
    return Buffer.concat(this.history.map((event) => event.witnessed()));
  }

  receipt(...witnesses: Key[]) {
    const { dialect } = this.style;
    const couples = witnesses.map((key) => key.couple(this.raw));
    return withAttachments(dialect.writeReceipt(this), { couples }, { codes: dialect.receiptCodes ?? dialect.codes });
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

function keyFields(style: Style, keys: Key[], next: Key[], { digest }: StyleOptions) {
  return {
    kt: hex(keys.length),
    k: namesOf(style, keys),
    nt: hex(next.length),
    n: namesOf(style, next).map((text) => digestIn(style, text, digest)),
  };
}
