import { digestOf } from '../../../kel/cesr/primitives.js';
import { verifyStream } from '../../../kel/verifier.js';
import { OperatorError } from '../../base/errors.js';
import { DemoEvent } from './controller.js';
import { type Narrator, shortened } from './narrator.js';
import type { Pool } from './pool.js';

const WITNESS_THRESHOLD = 2;

/** The life of one identifier. Each line is said only once the nodes have been seen to do it. Returns its last event. */
export async function tellStory(pool: Pool, narrator: Narrator): Promise<DemoEvent> {
  const rotation = await rotate(pool, narrator, await incept(pool, narrator));
  const beforeFork = await delegate(pool, narrator, await heal(pool, narrator, rotation));
  await fork(pool, narrator, beforeFork);
  return recover(pool, narrator, beforeFork);
}

function witnessedBy({ witnesses }: Pool, delegator?: string): DemoEvent {
  return DemoEvent.incept(
    witnesses.map(({ daemon }) => daemon.aid),
    WITNESS_THRESHOLD,
    delegator,
  );
}

function sealOf(document: string): object {
  return { d: digestOf(Buffer.from(document)) };
}

async function incept(pool: Pool, narrator: Narrator): Promise<DemoEvent> {
  narrator.step('inception', 'An inception, sent to one witness');
  const inception = witnessedBy(pool);
  const { aid } = inception;
  narrator.say(`The new identifier ${aid} needs ${WITNESS_THRESHOLD} of the 3 witnesses.`, { aid });
  const milliseconds = await pool.publish(inception);
  narrator.say(
    `Only witness-1 was told. ${milliseconds} ms later, it had found the others, and every node had all 3 receipts.`,
    {
      milliseconds,
    },
  );
  await pool.waitForPeers();
  narrator.say('The four nodes are now peers. They met at their signed locations, with no setting.');
  return inception;
}

async function rotate(pool: Pool, narrator: Narrator, prior: DemoEvent): Promise<DemoEvent> {
  narrator.step('rotation', 'A rotation');
  const rotation = prior.rotate();
  await pool.publish(rotation);
  const { status, head } = await pool.watcher.rpc.call('kel_state', { aid: rotation.aid });
  const [key = ''] = head.k;
  narrator.say(
    `Event 1 retires the key ${shortened(prior.key.text)} for ${shortened(key)}, and the watcher finds it ${status}.`,
    { key, status },
  );
  return rotation;
}

async function heal(pool: Pool, narrator: Narrator, prior: DemoEvent): Promise<DemoEvent> {
  narrator.step('healing', 'A witness stops, and heals');
  const [, , absent] = pool.witnesses;
  await absent.stop();
  const event = prior.interact(sealOf('a contract'));
  await pool.publish(event, absent);
  const { status, receipts } = await pool.watcher.rpc.call('kel_state', { aid: event.aid });
  narrator.say(`With ${absent.name} down, event ${event.sn} gets ${receipts.length} receipts and is still ${status}.`, {
    receiptsWhileDown: receipts.length,
  });
  const started = performance.now();
  await absent.start();
  await pool.waitForReceipts(event);
  const milliseconds = Math.round(performance.now() - started);
  narrator.say(
    `Restarted, it fetches that event from its peers and receipts it in ${milliseconds} ms. No client took part.`,
    { milliseconds },
  );
  return event;
}

async function delegate(pool: Pool, narrator: Narrator, prior: DemoEvent): Promise<DemoEvent> {
  narrator.step('delegation', 'A delegation');
  const inception = witnessedBy(pool, prior.aid);
  const { aid } = inception;
  await pool.publish(inception);
  const before = await pool.watcher.rpc.call('kel_state', { aid });
  const approval = prior.interact(inception.seal);
  await pool.publish(approval);
  const after = await pool.watcher.waitForState(aid, 'the approval', ({ status }) => status === 'verified');
  narrator.say(
    `The delegate ${shortened(aid)} is ${before.status} until event ${approval.sn} approves it, and then ${after.status}.`,
    { aid },
  );
  return approval;
}

async function fork(pool: Pool, narrator: Narrator, prior: DemoEvent): Promise<void> {
  narrator.step('fork', 'A fork, caught and proved');
  const { aid } = prior;
  const [forged, honest] = [prior.interact(sealOf('a forged payment')), prior.interact(sealOf('a second contract'))];
  await pool.publish(forged);
  narrator.say(`A thief has the signing key, and gets ${shortened(forged.said)} receipted as event ${forged.sn}.`);
  const refusal = await pool.witnesses[1].askForReceipt(honest);
  if (refusal === undefined) throw new OperatorError('A witness of the demo receipted both sides of a fork.');
  narrator.say(
    `The owner sends its own event ${honest.sn}, ${shortened(honest.said)}, and witness-2 refuses it: ${refusal}.`,
    { refusal },
  );
  const { status } = await pool.watcher.waitForState(aid, 'the fork', (state) => state.status === 'duplicitous');
  const [proof] = await pool.watcher.rpc.call('kel_duplicity', { aid });
  const stream = Buffer.from(proof?.base64 ?? '', 'base64');
  const found = verifyStream(stream).problems.find(({ verdict }) => verdict === 'duplicitous');
  if (!found) throw new OperatorError("The demo's proof of duplicity shows no fork.");
  narrator.say(
    `The watcher marks the identifier ${status}. Its proof of ${stream.length} bytes, checked with no node, shows the fork at event ${found.sn}.`,
    { status, forkAt: found.sn },
  );
}

async function recover(pool: Pool, narrator: Narrator, prior: DemoEvent): Promise<DemoEvent> {
  narrator.step('recovery', 'A recovery');
  const recovery = prior.rotate();
  await pool.publish(recovery);
  const { status } = await pool.watcher.waitForState(
    recovery.aid,
    'the recovery',
    (state) => state.status === 'verified',
  );
  narrator.say(
    `The owner rotates at event ${recovery.sn} to the next key, which the thief never had. The identifier is ${status} again.`,
    { status },
  );
  return recovery;
}
