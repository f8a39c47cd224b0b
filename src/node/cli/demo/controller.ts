import { randomBytes } from 'node:crypto';
import { withAttachments } from '../../../kel/cesr/attachment-writer.js';
import { digestOf, encodePrimitive } from '../../../kel/cesr/primitives.js';
import { ed25519Signer } from '../../../kel/crypto/signatures.js';
import { writeBody } from '../../../kel/dialects/keri1/write.js';

class Key {
  private readonly seed = randomBytes(32);
  readonly signer = ed25519Signer(this.seed);
  readonly text = encodePrimitive('D', this.signer.publicKey);
  readonly seedText = encodePrimitive('A', this.seed);
}

/** A single-key log at one event, with its keys. It never changes, so going on twice from one event makes a fork. */
export class DemoEvent {
  readonly aid: string;
  readonly sn: number;
  readonly said: string;
  /** The body and its signature. */
  readonly message: Buffer;

  private constructor(
    readonly body: Buffer,
    readonly key: Key,
    private readonly next: Key,
    private readonly witnessThreshold: string,
  ) {
    const { i, s, d } = JSON.parse(body.toString()) as Record<'i' | 's' | 'd', string>;
    [this.aid, this.sn, this.said] = [i, parseInt(s, 16), d];
    this.message = withAttachments(body, { controller: [{ ...key.signer.sign(body), index: 0, priorIndex: 0 }] });
  }

  static incept(witnesses: readonly string[], threshold: number, delegator?: string): DemoEvent {
    const [key, next, bt] = [new Key(), new Key(), threshold.toString(16)];
    const t = delegator === undefined ? 'icp' : 'dip';
    const fields = { t, d: '', i: '', s: '0', ...keyFields(key, next), bt, b: witnesses, c: [], a: [], di: delegator };
    return new DemoEvent(writeBody(fields, { saidLabels: ['d', 'i'] }), key, next, bt);
  }

  get seal(): object {
    return { i: this.aid, s: this.sn.toString(16), d: this.said };
  }

  interact(anchor: object): DemoEvent {
    return new DemoEvent(writeBody({ ...this.link('ixn'), a: [anchor] }), this.key, this.next, this.witnessThreshold);
  }

  rotate(): DemoEvent {
    const [key, next, bt] = [this.next, new Key(), this.witnessThreshold];
    const fields = { ...this.link('rot'), ...keyFields(key, next), bt, br: [], ba: [], a: [] };
    return new DemoEvent(writeBody(fields), key, next, bt);
  }

  private link(t: string): object {
    return { t, d: '', i: this.aid, s: (this.sn + 1).toString(16), p: this.said };
  }
}

function keyFields(key: Key, next: Key): object {
  return { kt: '1', k: [key.text], nt: '1', n: [digestOf(Buffer.from(next.text))] };
}
