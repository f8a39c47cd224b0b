// One seeded history of a pool under faults, and the audit of everything that its witnesses signed.
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Level } from 'level';
import { expect } from 'vitest';
import { receiptBy, signedEventOf } from '../../src/kel/rules/witnessing.js';
import { DataDir } from '../../src/node/config/data-dir.js';
import { recordsToBackUp } from '../../src/node/witness/record-backup.js';
import { restoreBackup } from '../../src/node/witness/restore.js';
import { writeBackup } from '../../src/store/backup.js';
import { Log } from '../support/controller.js';
import { seedKeys } from '../support/keys.js';
import { cleanUp } from '../support/processes.js';
import { type Random, seeded } from '../support/random.js';
import { SimulatedNode } from '../support/simulated-network.js';

const WITNESSES = 4;
const STEPS = 24;
const ROUNDS_TO_CONVERGE = 1500;
const TWO = { fields: { bt: '2' } };
/** It is never dialled: it only tells a node that its operator has named peers. */
const NAMES_PEERS = { KELD_PEER: '/ip4/127.0.0.1/tcp/1' };

const ACTIONS = [
  ...([
    'interact',
    'interact',
    'interact',
    'interact',
    'rotate',
    'recover',
    'changeWitnesses',
    'changeWitnesses',
  ] as const),
  ...([
    'offerRival',
    'offerRival',
    'beginLog',
    'cut',
    'join',
    'restart',
    'backUp',
    'restore',
    'damageRow',
    'damageFile',
  ] as const),
];

/** A controller. One that cheats offers rivals, so nothing is expected of its log but that no witness signs twice. */
interface Controller {
  tip: Log;
  readonly cheats: boolean;
  readonly delegator?: Controller;
}

export class Scenario {
  /** How often each thing happened, to show that the seeds reach them all. */
  readonly counts: Record<string, number> = {};
  private readonly random: Random;
  private readonly events = new Map<string, Log>();
  /** Every event that each witness's key has signed, in order, whether or not the receipt then left the node. */
  private readonly signed = new Map<SimulatedNode, Set<Log>>();
  /** Receipts that were in no backup and at no peer when their witness was restored. Nothing can bring those back. */
  private readonly beyondRecall = new Map<SimulatedNode, Set<Log>>();
  private readonly backups = new Map<SimulatedNode, { chunks: Buffer[]; signed: Set<Log> }>();
  private readonly damaged = new Set<SimulatedNode>();
  private readonly controllers: Controller[] = [];
  private readonly actions: string[] = [];
  private readonly approvals: Log[] = [];
  private witnesses: SimulatedNode[] = [];
  private nodes: SimulatedNode[] = [];
  private isLossy = true;

  constructor(private readonly seed: number) {
    this.random = seeded(seed);
  }

  async run() {
    seedKeys(this.seed);
    try {
      await this.start();
      for (let step = 0; step < STEPS; step++) {
        const action = this.random.pick(ACTIONS);
        const [controller, node] = [this.random.pick(this.controllers), this.random.pick(this.witnesses)];
        this.actions.push(`${action} ${controller.tip.aid.slice(0, 6)} ${this.nodes.indexOf(node)}`);
        await this[action](controller, node);
      }
      await this.converge();
      for (const witness of this.witnesses)
        for (const { tip, cheats } of this.controllers) if (cheats) await this.offerRivalIn(tip, witness);
      this.audit();
    } finally {
      await Promise.all(this.nodes.map((node) => node.stop().catch(() => undefined)));
      await cleanUp();
    }
  }

  private async start() {
    for (let count = 0; count < WITNESSES; count++) this.witnesses.push(await SimulatedNode.start(NAMES_PEERS));
    this.nodes = [...this.witnesses, await SimulatedNode.start({ KELD_ROLE: 'watcher', KELD_WATCH: 'all' })];
    const losses = seeded(~this.seed);
    for (const node of this.nodes) {
      const signed = new Set<Log>();
      this.signed.set(node, signed);
      this.beyondRecall.set(node, new Set());
      node.onSign = (bytes) => {
        const event = this.events.get(Buffer.from(bytes).toString('latin1'));
        if (event) signed.add(event);
      };
      node.namedPeers = this.nodes.filter((other) => other !== node);
      node.loses = () => this.isLossy && losses.below(5) === 0;
    }
    await this.connectAll();
    for (const witness of this.witnesses) await this.backUp(undefined, witness);
    const root = await this.incept(false);
    for (const cheats of [false, true]) await this.incept(cheats, root);
    await this.incept(true);
  }

  private async incept(cheats: boolean, delegator?: Controller) {
    const left = this.random.pick(this.witnesses);
    const witnesses = this.witnesses.filter((each) => each !== left).map(({ aid }) => aid);
    const controller = { tip: Log.incept({ witnesses, delegator: delegator?.tip, ...TWO }), cheats, delegator };
    this.controllers.push(controller);
    await this.publish(controller, controller.tip);
    return controller;
  }

  /** A client sends one witness its whole log, since it cannot know what that witness has missed. */
  private async send(event: Log, to: SimulatedNode, { delegator }: Partial<Controller> = {}) {
    this.events.set(event.raw.toString('latin1'), event);
    const stream = [...(delegator ? [delegator.tip.stream()] : []), event.stream()];
    await to.parts.take(...stream).catch((error) => {
      if (!this.damaged.has(to)) throw error;
    });
  }

  private async publish(controller: Controller, event: Log) {
    controller.tip = event;
    const { delegator } = controller;
    await this.send(event, this.witnessOf(event));
    if (!delegator || !event.establishes) return;
    this.approvals.push(event);
    await this.publish(delegator, delegator.tip.approve(event));
  }

  private witnessOf(event: Log) {
    const aid = this.random.pick(event.witnesses);
    return this.witnesses.find((each) => each.aid === aid)!;
  }

  private interact(controller: Controller) {
    return this.publish(controller, controller.tip.interact());
  }

  private rotate(controller: Controller) {
    return this.publish(controller, controller.tip.rotate(TWO));
  }

  private async recover(controller: Controller) {
    const { tip, delegator } = controller;
    // A delegate's latest rotation can be superseded too, by one that its delegator approves later.
    if (delegator && controller.cheats && tip.establishes && tip.prior) {
      this.count('delegated recoveries');
      return this.publish(controller, tip.prior.rotate(TWO));
    }
    await this.send(tip.interact(), this.witnessOf(tip));
    await this.rotate(controller);
  }

  private async changeWitnesses(controller: Controller) {
    const { tip } = controller;
    const adds = this.witnesses.map(({ aid }) => aid).filter((aid) => !tip.witnesses.includes(aid));
    await this.publish(controller, tip.rotate({ cuts: [this.random.pick(tip.witnesses)], adds, ...TWO }));
    this.count('witness changes');
  }

  private beginLog() {
    return this.incept(true);
  }

  private async offerRival(_controller: Controller, witness: SimulatedNode) {
    await this.offerRivalIn(this.random.pick(this.controllers.filter(({ cheats }) => cheats)).tip, witness);
  }

  private async offerRivalIn({ aid }: Log, witness: SimulatedNode) {
    const signed = [...this.signed.get(witness)!].filter((event) => event.aid === aid && event.prior);
    if (signed.length === 0) return;
    const { prior, establishes } = this.random.pick(signed);
    await this.send(establishes ? prior!.rotate(TWO) : prior!.interact(), witness);
    this.count('rivals');
  }

  private cut(_controller: Controller, node: SimulatedNode) {
    node.disconnect(this.random.pick(this.nodes));
  }

  private join(_controller: Controller, node: SimulatedNode) {
    for (const other of this.nodes) if (other !== node && !node.neighbours.has(other)) void node.connect(other);
  }

  private restart(_controller: Controller, node: SimulatedNode) {
    return node.restart();
  }

  private async backUp(_controller: Controller | undefined, node: SimulatedNode) {
    if (this.damaged.has(node)) return;
    const [chunks, signed] = [[] as Buffer[], new Set(this.signed.get(node))];
    await node.parts.store.durable();
    for await (const chunk of writeBackup(recordsToBackUp(node.parts.store, new DataDir(node.dir).signingRecord)))
      chunks.push(chunk);
    // What an earlier restore has yet to take back is not in this backup either.
    for (const event of signed)
      if (!node.parts.recordFile.at(event.aid, event.sn).some(({ said }) => said === event.said)) signed.delete(event);
    this.backups.set(node, { chunks, signed });
  }

  private async restore(controller: Controller, node: SimulatedNode) {
    // A witness can take back only what its peers still hold, so they lose nothing while it does.
    await this.settle();
    const backup = this.backups.get(node)!;
    await node.restart(async () => {
      const isAtPeer = (event: Log) =>
        node.namedPeers.some(
          ({ parts: { ledger, store } }) =>
            store.summaries.isShared(event.aid) &&
            ledger.isOn('head', event) &&
            receiptBy(node.aid, signedEventOf(ledger, event)),
        );
      for (const event of this.signed.get(node)!)
        if (!backup.signed.has(event) && !isAtPeer(event)) this.beyondRecall.get(node)!.add(event);
      rmSync(node.dir, { recursive: true });
      await restoreBackup(new DataDir(node.dir), backup.chunks);
    });
    this.count('restores');
    await this.offerRival(controller, node);
    this.join(controller, node);
  }

  private async damageRow(controller: Controller, node: SimulatedNode) {
    await this.settle();
    this.damaged.add(node);
    await node.restart(async () => {
      const level = new Level<string, Buffer>(join(node.dir, 'store'), { valueEncoding: 'buffer' });
      const rows = (await level.iterator({ gte: 'j', lt: 'q' }).all()).filter(([key]) => /^[jp]/.test(key));
      const [key, value] = rows.length > 0 ? this.random.pick(rows) : [];
      if (key && value) await (this.random.below(2) === 0 ? level.del(key) : level.put(key, value.reverse()));
      await level.close();
    });
    this.count('damaged rows');
    await this.offerRival(controller, node);
    this.join(controller, node);
  }

  private async damageFile(controller: Controller, node: SimulatedNode) {
    await this.settle();
    await node.restart(() => {
      const names = readdirSync(join(node.dir, 'store')).filter((name) => /\.(?:log|ldb)$/.test(name));
      const path = join(
        node.dir,
        this.random.pick(['signing.record', ...names.sort().map((name) => join('store', name))]),
      );
      const bytes = readFileSync(path);
      bytes[this.random.below(bytes.length)]! ^= 1;
      writeFileSync(path, this.random.below(2) === 0 ? bytes : bytes.subarray(0, this.random.below(bytes.length)));
    });
    this.count('damaged files');
    await this.offerRival(controller, node);
    this.join(controller, node);
  }

  /** Repairs each damaged store, as its operator would, and waits for each restored witness to catch up. */
  private async settle() {
    for (const node of this.damaged) {
      node.parts.folder.noteDamage('A row is damaged.');
      await node.restart();
    }
    this.damaged.clear();
    const isCatchingUp = () =>
      this.witnesses.some(({ parts }) => parts.signing.hold && parts.signing.hold.reason !== 'conflict');
    if (!isCatchingUp()) return;
    this.isLossy = false;
    await this.connectAll();
    for (let round = 0; round < ROUNDS_TO_CONVERGE && isCatchingUp(); round++) await sleep(20);
    expect(isCatchingUp(), 'a restored witness catches up').toBe(false);
    this.isLossy = true;
  }

  private connectAll() {
    const pairs = this.nodes.flatMap((node, place) =>
      this.nodes.slice(place + 1).map((other) => [node, other] as const),
    );
    return Promise.all(
      pairs.filter(([node, other]) => !node.neighbours.has(other)).map(([node, other]) => node.connect(other)),
    );
  }

  /** Each honest log ends verified at its tip, with every receipt, at each of its witnesses and at the watcher. */
  private async converge() {
    await this.settle();
    this.isLossy = false;
    await this.connectAll();
    const honest = this.controllers.filter(({ cheats }) => !cheats);
    const behind = () =>
      honest.flatMap(({ tip }) =>
        this.nodes
          .filter((node) => !this.witnesses.includes(node) || tip.witnesses.includes(node.aid))
          .filter(
            ({ parts: { ledger } }) =>
              ledger.log(tip.aid)?.verified?.said !== tip.said ||
              ledger.get(tip).signatures.witness.length < tip.witnesses.length,
          )
          .map((node) => `node ${this.nodes.indexOf(node)} lacks event ${tip.sn} of ${tip.aid}`),
      );
    for (let round = 0; round < ROUNDS_TO_CONVERGE / 10 && behind().length > 0; round++) {
      for (const witness of this.witnesses) {
        if (witness.parts.signing.hold?.reason !== 'conflict') continue;
        expect(
          this.beyondRecall.get(witness)!.size,
          'only a receipt that was beyond recall stops a witness',
        ).toBeGreaterThan(0);
        await witness.parts.signing.resume();
      }
      // A client that is still short of receipts asks again, as far back as its witnesses have changed.
      if (round > 1)
        for (const controller of honest)
          for (const witness of this.witnesses) await this.send(controller.tip, witness, controller);
      await Promise.all(this.nodes.map(({ peer }) => peer.sync.round(round > 0)));
      if (round > 3) await sleep(100);
    }
    const lacking = behind();
    expect(lacking, lacking.length > 0 ? this.describe(honest) : '').toEqual([]);
  }

  /** The order of concurrent work differs from run to run, so a failure says what it can at once. */
  private describe(controllers: Controller[]) {
    const states = controllers.flatMap(({ tip }) =>
      this.nodes.map(({ aid, parts: { ledger, holds, signing, store } }, place) => {
        const events = tip.history.map((event) =>
          ledger.isOn('head', event)
            ? `${event.establishes ? 'E' : 'i'}${event.witnesses.includes(aid) ? 'w' : ''}:${ledger
                .get(event)
                .signatures.witness.map(({ index }) => index)
                .join('')}`
            : '-',
        );
        const { verified, head, pinned, forks } = ledger.log(tip.aid) ?? {};
        const facts = { verified: verified?.sn, head: head?.sn, pinned, forks, held: holds.isHeld(tip.aid) };
        const flags = { unsure: signing.isUnsureOf(tip.aid), shared: store.summaries.isShared(tip.aid) };
        return `${tip.aid.slice(0, 6)} at node ${place}: ${events.join(' ')} ${JSON.stringify({ ...facts, ...flags })}`;
      }),
    );
    return [this.actions.join(', '), ...states].join('\n');
  }

  private audit() {
    for (const witness of this.witnesses) {
      const signed = [...this.signed.get(witness)!];
      for (const [place, second] of signed.entries()) {
        const earlier = signed
          .slice(0, place)
          .filter((event) => event.aid === second.aid && !this.beyondRecall.get(witness)!.has(event));
        const rivals = earlier.filter((first) => first.sn === second.sn && !this.supersedes(second, first, earlier));
        expect(
          rivals.map(({ raw }) => `${String(raw)} and ${String(second.raw)}`),
          'signed twice',
        ).toEqual([]);
      }
      this.count('receipts', signed.length);
      this.count('receipts beyond recall', this.beyondRecall.get(witness)!.size);
    }
  }

  /** KERI's rules of recovery, from the two branches alone. */
  private supersedes(second: Log, first: Log, signedBefore: Log[]) {
    const fork = second.history.findIndex((event, sn) => event !== first.history[sn]);
    const [old, recovery] = [first.history[fork]!, second.history[fork]!];
    if (!recovery.establishes) return false;
    // A rotation supersedes only interactions that no rotation follows.
    if (!old.establishes)
      return !signedBefore.some((event) => event.establishes && event.sn > fork && event.history[fork] === old);
    return recovery.delegated && this.approvals.indexOf(recovery) > this.approvals.indexOf(old);
  }

  private count(what: string, times = 1) {
    this.counts[what] = (this.counts[what] ?? 0) + times;
  }
}
