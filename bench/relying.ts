import { connect, type MethodName } from '../src/node/ports/rpc/index.js';
import { Log } from '../test/support/controller.js';
import { Node } from '../test/support/keld.js';
import { seeded } from '../test/support/random.js';
import { kliSign } from '../test/support/signing.js';
import { Connection, median } from './load.js';
import { EVENTS_PER_CALL, submission, submissions, submitAll } from './submit.js';
import { usageOf } from './usage.js';

/** Set SIZE for a quick check. */
const SIZE = Number(process.env.SIZE ?? 100_000);
const CALLS_PER_ROUND = Math.ceil(SIZE / 20);
const [ROUNDS, CLIENTS, TEXT] = [7, 16, 'A short text that is signed.'];
const random = seeded(1);

type Call = [method: MethodName, params: object, expected: string];

interface Clients {
  count: number;
  /** A socket with requests made beforehand, which leaves the node's own cost. Otherwise the client of keld/rpc. */
  bare: boolean;
}

/** Calls a second, and the node's CPU time for each. Every answer must hold the text that its call expects. */
async function measure(node: Node, calls: Call[], { count, bare }: Clients) {
  const { host, port } = new URL(node.info.rpc);
  const rpc = await connect({ dataDir: node.dir });
  const queue = calls.map(([method, params, expected]) => {
    const body = JSON.stringify({ jsonrpc: '2.0', id: 1, method, params });
    const head = `POST / HTTP/1.1\r\nhost: ${host}\r\nauthorization: Bearer ${node.token}\r\ncontent-length: ${body.length}`;
    return { method, params, expected, request: Buffer.from(`${head}\r\n\r\n${body}`) };
  });
  const client = async () => {
    const connection = bare ? new Connection(Number(port)) : undefined;
    for (let next; (next = queue.pop());) {
      const { method, params, expected, request } = next;
      const answer = connection
        ? await connection.send(request)
        : JSON.stringify(await rpc.call(method, params as never));
      if (!answer.includes(expected)) throw new Error(`Expected ${expected} in ${answer}`);
    }
    connection?.socket.destroy();
  };
  const [started, cpu] = [performance.now(), usageOf(node.info.pid).cpuSeconds];
  await Promise.all(Array.from({ length: count }, client));
  const seconds = (performance.now() - started) / 1000;
  return { rate: calls.length / seconds, cpu: (usageOf(node.info.pid).cpuSeconds - cpu) / calls.length };
}

/** The kinds of call take turns, after a round that warms the node. */
async function compare(node: Node, kinds: Record<string, () => Call>, callsPerRound: number, clients: Clients) {
  const rounds = Object.keys(kinds).map(() => [] as { rate: number; cpu: number }[]);
  for (let round = 0; round <= ROUNDS; round++) {
    for (const [place, newCall] of Object.values(kinds).entries()) {
      const measured = await measure(node, Array.from({ length: callsPerRound }, newCall), clients);
      if (round > 0) rounds[place]!.push(measured);
    }
  }
  return Object.keys(kinds).map((name, place) => ({
    name,
    rate: median(rounds[place]!.map(({ rate }) => rate)),
    cpu: Math.round(1e6 * median(rounds[place]!.map(({ cpu }) => cpu))),
  }));
}

/** Lookups and signature checks on a node with 100,000 logs, beside a call that does nothing. */
export async function benchLookups() {
  const node = await Node.start();
  const signers: { aid: string; said: string; signatures: string[] }[] = [];
  const calls = function* () {
    while (signers.length < SIZE) {
      const tips = Array.from({ length: Math.floor(EVENTS_PER_CALL / 3) }, () => Log.incept().rotate().interact());
      signers.push(...tips.map((tip) => ({ aid: tip.aid, said: tip.said, signatures: [kliSign(tip, TEXT)] })));
      yield submission(tips.flatMap(({ history }) => history.map((event) => event.signed())));
    }
  };
  await submitAll(node, calls());
  await node.restart();

  const base64 = Buffer.from(TEXT).toString('base64');
  const kinds: Record<string, () => Call> = { 'nothing (p2p_peers)': () => ['p2p_peers', {}, '"peers":[]'] };
  for (const [which, among] of Object.entries({ 'any log': signers, '500 busy logs': signers.slice(0, 500) })) {
    kinds[`kel_state, ${which}`] = () => {
      const { aid, said } = random.pick(among);
      return ['kel_state', { aid }, said];
    };
    kinds[`signature_verify, ${which}`] = () => {
      const { aid, signatures } = random.pick(among);
      return ['signature_verify', { aid, base64, signatures }, '"valid":true'];
    };
  }
  for (const clients of [
    { count: 1, bare: false },
    { count: CLIENTS, bare: false },
    { count: CLIENTS, bare: true },
  ]) {
    const results = await compare(node, kinds, CALLS_PER_ROUND, clients);
    console.log(`${signers.length} logs, ${clients.count} at a time, by ${clients.bare ? 'bare sockets' : 'keld/rpc'}`);
    console.table(
      results.map(({ name, rate, cpu }) => ({
        call: name,
        'calls/s': Math.round(rate),
        'against nothing': Number((rate / results[0]!.rate).toFixed(2)),
        'CPU µs': cpu,
      })),
    );
  }
}

/** The state at a random event of a log of 100,000 events, beside one of 100. */
export async function benchPastStates() {
  const node = await Node.start();
  const logs = [];
  for (const length of [100, SIZE]) {
    const { history } = Log.incept().grow(length - 1);
    await submitAll(node, submissions(history.map((event) => event.signed())));
    const [{ aid }, last] = [history[0]!, (length - 1).toString(16)];
    const seenAt = async (sn: string) => Date.parse((await node.rpc('kel_state_at', { aid, sn })).state.dt);
    logs.push({ history, from: await seenAt('0'), span: (await seenAt(last)) - (await seenAt('0')) });
  }
  await node.restart();

  const rows: Record<string, object> = {};
  for (const by of ['sn', 'said', 'time'] as const) {
    const kinds = logs.map(({ history, from, span }) => (): Call => {
      const { aid, sn, said } = random.pick(history);
      if (by !== 'time') return ['kel_state_at', { aid, [by]: by === 'sn' ? sn.toString(16) : said }, `"d":"${said}"`];
      return ['kel_state_at', { aid, time: new Date(from + random.below(span + 1)).toISOString() }, '"state"'];
    });
    const [short, long] = await compare(node, { short: kinds[0]!, long: kinds[1]! }, CALLS_PER_ROUND, {
      count: 1,
      bare: true,
    });
    rows[`by ${by}`] = {
      '100 events, µs': Math.round(1e6 / short!.rate),
      [`${SIZE} events, µs`]: Math.round(1e6 / long!.rate),
      ratio: Number((short!.rate / long!.rate).toFixed(2)),
    };
  }
  console.table(rows);
}
