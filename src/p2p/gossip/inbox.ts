import { parseAll } from '../../kel/cesr/parser.js';
import { encodePrimitive, isAid } from '../../kel/cesr/primitives.js';
import { aidOf, verifySignature } from '../../kel/crypto/signatures.js';
import type { Ledger } from '../../kel/ledger/ledger.js';
import { P2P_LIMITS } from '../../kel/limits.js';
import type { KeyEvent, Notice, Signed } from '../../kel/messages.js';
import { interpret } from '../../kel/report.js';
import { verifyStream } from '../../kel/verifier.js';
import { AminoError, decode } from '../amino/index.js';
import { type Link, Misbehaviour, readFromPeer, sourceOf } from '../link.js';
import { gossip, type GossipItem, type LogState } from '../messages.js';
import type { Hint, Replica, Source } from '../replica.js';
import { showsGap } from '../sync/listing.js';
import type { Sync } from '../sync/sync.js';
import { recogniseCopy } from './copies.js';
import { Gatherer, holdsReceipt } from './gatherer.js';
import { shardOf } from './topics.js';

/** Receipts that are on their way get this long to close the gap that a notice shows. */
const NOTICE_GRACE_MS = 150;
/** While receipts keep coming, they may be in larger and slower batches, so they get this many times as long. */
const BUSY_GRACES = 8;

type Read = { readonly aid: string } & (
  | { readonly type: 'receipt'; readonly signed: Signed<KeyEvent>; readonly hint: Hint }
  | { readonly type: 'notice'; readonly signed: Signed; readonly notice: Notice; readonly state: LogState }
  | { readonly type: 'proof'; readonly stream: Uint8Array; readonly messages: readonly Signed[] }
);

/**
 * Checks gossip and acts on it. What decides whether a message is relayed needs no log, so that an honest relay is
 * never blamed for what it could not know.
 */
export class Inbox {
  private noticesWaiting = 0;
  private receiptsHeard = 0;
  private readonly gatherer: Gatherer;

  constructor(
    private readonly replica: Replica,
    private readonly sync: Sync,
  ) {
    this.gatherer = new Gatherer(replica);
  }

  /** Throws Misbehaviour for a message that must not be relayed. `author` signed its first item, as its publisher does. */
  receive(shard: string, data: Uint8Array): { work: Promise<unknown>; author: string | undefined } {
    if (data.length > P2P_LIMITS.gossipBytes) throw new Misbehaviour('Its gossip is too large.');
    const items = decodeItems(data).map((item) => this.read(item));
    if (items.some(({ aid }) => shardOf(aid) !== shard)) throw new Misbehaviour('Its gossip is on the wrong topic.');
    const [first] = items;
    return { work: this.checkAndAct(items), author: first && 'signed' in first ? signerOf(first.signed) : undefined };
  }

  /** The same, for a receipt that its witness asks this node to publish. */
  async receiveOwnReceipt(from: Link, item: GossipItem): Promise<KeyEvent> {
    const read = this.read(item);
    if (read.type !== 'receipt' || signerOf(read.signed) !== from.key.text)
      throw new Misbehaviour('It asked to have something relayed that is not its own receipt.');
    await this.checkAndAct([read], from);
    return read.signed.message;
  }

  /** The same, for items that a peer sent to this node alone. */
  receivePush(from: Link, pushed: readonly GossipItem[]): Promise<unknown> {
    if (pushed.some(({ type }) => type === 'notice')) throw new Misbehaviour('It pushed a notice.');
    return this.checkAndAct(
      pushed.map((item) => this.read(item)),
      from,
    );
  }

  /** Gives receipts that are on their way the time to close a gap. */
  async awaitReceipts(): Promise<void> {
    for (let [graces, heard] = [0, -1]; graces < BUSY_GRACES && heard !== this.receiptsHeard; graces++) {
      heard = this.receiptsHeard;
      await new Promise((resolve) => setTimeout(resolve, NOTICE_GRACE_MS).unref());
    }
  }

  private checkAndAct(items: readonly Read[], pusher?: Link): Promise<unknown> {
    // Signatures come last, being the dearest.
    for (const item of items) checkSignatures(this.replica.ledger, item);
    return Promise.all(items.map((item) => this.act(item, pusher)));
  }

  private read({ type, value }: GossipItem): Read {
    if (type === 'proof') return { type, ...value, messages: messagesOfProof(value.stream) };
    const { message, attachments } =
      type === 'receipt'
        ? (ifReadable(() => recogniseCopy(this.replica.ledger, value.event)) ?? readFromPeer(value.event))
        : readFromPeer(value.reply);
    if (attachments.couples.length !== 1) throw new Misbehaviour('Its gossip does not have exactly one signer.');
    if (type === 'notice' && message.kind === 'reply' && message.notice) {
      return {
        type,
        aid: message.notice.aid,
        signed: { message, attachments },
        notice: message.notice,
        state: value.state,
      };
    }
    if (type !== 'receipt' || message.kind !== 'event')
      throw new Misbehaviour(`Its ${type} holds another kind of message.`);
    const hint = {
      aid: message.aid,
      namesMe: value.witnesses.includes(this.replica.aid),
      delegator: isAid(value.delegator) ? value.delegator : undefined,
    };
    return { type, aid: message.aid, signed: { message, attachments }, hint };
  }

  private async act(item: Read, pusher: Link | undefined): Promise<void> {
    const { replica } = this;
    const source = sourceOf(pusher, pusher ? 'push' : 'gossip');
    if (item.type === 'receipt') return this.takeReceipt(item.signed, item.hint, source, pusher);
    if (item.type === 'notice') return this.followNotice(item);
    if (!replica.wants({ aid: item.aid, namesMe: false, delegator: undefined }, source)) return;
    await replica.take(item.aid, item.messages, source);
  }

  private async takeReceipt(signed: Signed<KeyEvent>, hint: Hint, source: Source, pusher?: Link): Promise<void> {
    const { replica } = this;
    const event = signed.message;
    const witness = signerOf(signed);
    this.receiptsHeard++;
    // An inception shows for itself whom it names.
    const namesMe =
      event.type !== 'ixn' && event.sn === 0
        ? event.witnessChange.adds.some((key) => aidOf(key) === replica.aid)
        : hint.namesMe;
    if (!replica.wants({ ...hint, namesMe }, source)) return;
    // From the witness itself if it is a peer. A relay may not keep the log, so otherwise every peer is asked.
    const fetch = (aid: string): Promise<void> => this.sync.fetch(aid, pusher?.id ?? this.linkTo(witness));
    if (event.sn > 0 && !replica.ledger.log(event.aid)) return fetch(event.aid);
    return this.gatherer.add(signed, pusher !== undefined, (gathered) => this.takeCopy(gathered, source, fetch));
  }

  private async takeCopy(
    signed: Signed<KeyEvent>,
    source: Source,
    fetch: (aid: string) => Promise<void>,
  ): Promise<void> {
    const { replica } = this;
    const event = signed.message;
    const [outcome] = await replica.take(event.aid, [signed], source);
    if (outcome?.verdict !== 'rejected' && replica.ledger.find(event))
      for (const { signer } of signed.attachments.couples) replica.heardReceipt(aidOf(signer), event);
    const lacksPrior =
      outcome &&
      'code' in outcome &&
      ['awaiting-prior', 'wrong-prior'].includes(outcome.code) &&
      !replica.ledger.find(event);
    const delegator = replica.ledger.log(event.aid)?.delegator;
    if (lacksPrior) await fetch(event.aid);
    else if (delegator !== undefined && event.type !== 'ixn') await fetch(delegator);
  }

  private async followNotice({ signed, notice, state }: Extract<Read, { type: 'notice' }>): Promise<void> {
    const { replica } = this;
    const { aid, witnesses, delegator } = notice;
    const oldSpelling = encodePrimitive('B', replica.signer.publicKey, 'trailing');
    const namesMe = witnesses.includes(replica.aid) || witnesses.includes(oldSpelling);
    const hasGap = (): boolean => !replica.ledger.find(notice) || showsGap(replica, aid, state);
    const isWanted = replica.wants({ aid, namesMe, delegator }, { isFound: false });
    if (this.noticesWaiting >= P2P_LIMITS.hintsWaiting || !isWanted || !hasGap()) return;
    this.noticesWaiting++;
    await this.awaitReceipts();
    this.noticesWaiting--;
    const signer = this.linkTo(signerOf(signed));
    if (hasGap()) await this.sync.fetch(aid, signer, signer === undefined ? undefined : { ...state, sn: notice.sn });
  }

  /** Gossipsub is the operators' network, so its word leads to no found peer. */
  private linkTo(aid: string): string | undefined {
    return this.sync.links.find(({ key, isFound }) => key.text === aid && !isFound)?.id;
  }
}

/** For a shortcut. A log that is damaged here fails later, by itself, and not with its whole batch. */
function ifReadable<T>(look: () => T): T | undefined {
  try {
    return look();
  } catch {
    return undefined;
  }
}

function signerOf({ attachments }: Signed): string {
  return attachments.couples.map(({ signer }) => aidOf(signer)).join();
}

function messagesOfProof(stream: Uint8Array): Signed[] {
  return parseAll(stream, 1)
    .map(interpret)
    .map((each) => {
      if ('signed' in each) return each.signed;
      throw new Misbehaviour(`Its proof cannot all be read: ${each.refusal.message}`);
    });
}

function decodeItems(data: Uint8Array): readonly GossipItem[] {
  try {
    return decode(gossip, data).value.items;
  } catch (error) {
    throw error instanceof AminoError ? new Misbehaviour(error.message) : error;
  }
}

function checkSignatures(ledger: Ledger, item: Read): void {
  if (item.type === 'proof') {
    const proves = verifyStream(item.stream).problems.some(
      ({ verdict, aid }) => verdict === 'duplicitous' && aid === item.aid,
    );
    if (!proves) throw new Misbehaviour('Its proof proves no duplicity.');
    return;
  }
  const { message, attachments } = item.signed;
  const [couple] = attachments.couples;
  if (couple && message.kind === 'event' && ifReadable(() => holdsReceipt(ledger, message, couple))) return;
  if (!couple || couple.signer.transferable || !verifySignature(couple.signer, couple.signature, message.raw)) {
    throw new Misbehaviour(`Its ${item.type} has a signature that does not verify.`);
  }
  if (message.kind === 'event') attachments.proved = new Map([[couple.signature.raw, couple.signer]]);
}
