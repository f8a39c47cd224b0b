import { setTimeout as sleep } from 'node:timers/promises';
import { signWithSeed } from '../src/attest/controller-signatures.js';
import { randomField } from '../src/attest/formats/values.js';
import { Prover } from '../src/attest/prover/prover.js';
import { loadCircuitKey } from '../src/attest/snark-keys/circuit-keys.js';
import { nowInSeconds } from '../src/attest/time.js';
import { Log } from '../test/support/controller.js';
import { Node } from '../test/support/keld.js';
import { until } from '../test/support/processes.js';
import { measureReceipts, median } from './load.js';

const ISSUANCES = 200;
const PRESENTATIONS = 7;
const cache = process.env.KELD_PROVER_CACHE;
const env: Record<string, string> = cache ? { KELD_PROVER_CACHE: cache } : {};

async function timed(work: () => unknown) {
  const started = performance.now();
  await work();
  return performance.now() - started;
}

/** Takes turns, so that both meet the same load. The first turn warms up, and is left out. */
async function compare(name: string, turns: number, bare: (turn: number) => unknown, keld: (turn: number) => unknown) {
  const times: number[][] = [];
  for (let turn = 0; turn <= turns; turn++) times.push([await timed(() => bare(turn)), await timed(() => keld(turn))]);
  const [bareMs, keldMs] = [0, 1].map((side) => median(times.slice(1).map((pair) => pair[side]!))) as [number, number];
  const ratio = (keldMs / bareMs).toFixed(2);
  console.log(
    `${name}: ${keldMs.toFixed(1)} ms over RPC, ${bareMs.toFixed(1)} ms bare: ${ratio} times (median of ${turns})`,
  );
}

/** The bare side starts from fields, and so does none of the Keccak, RPC or journal work. */
async function benchIssuing(issuer: Node, { aid }: Log) {
  const { Field, Poseidon, PrivateKey, Signature } = await import('o1js');
  const { fieldsOf } = await import('../src/attest/mina/credential.js');
  const { owner, meta, app } = fieldsOf((await issuer.rpc('attest_issue', { aid })).credential);
  const key = PrivateKey.random();
  const bare = () => {
    const entries = Object.entries(app).map(([name, value]) => Poseidon.hashWithPrefix(name, [value]));
    const parts = Object.entries({ owner: [owner], meta: [meta], app: [Field(entries.length), ...entries] });
    Signature.create(key, [Field(1), Poseidon.hash(parts.map(([name, part]) => Poseidon.hashWithPrefix(name, part)))]);
  };
  await compare('Issuing', ISSUANCES, bare, () => issuer.rpc('attest_issue', { aid }));
}

async function benchVerifying(issuer: Node, holder: Log) {
  const verifier = await Node.start({ env });
  await verifier.submit(holder.stream());
  const credentials = [await issuer.rpc('attest_issue', { aid: holder.aid })];
  const statements = [{ issuers: [credentials[0].issuance.issuerPK] }];
  const prover = new Prover({ cache });
  const made: { presentation: any; publicInput: string[] }[] = [];
  while (made.length <= PRESENTATIONS) {
    const request = await verifier.rpc('attest_request', {
      verifier: 'https://a.example',
      statements,
      validSeconds: 3600,
    });
    const draft = { request, credentials, clientNonce: randomField(), rnd: randomField() };
    const now = nowInSeconds();
    const signatures = [signWithSeed(holder.keys[0]!.seed, await prover.run('textToSign', { draft, now }))];
    const presentation = await prover.run('present', { draft, signatures, now });
    const did = { aid: holder.aid, blindMsg: presentation.did!.blindMsg };
    made.push({
      presentation,
      ...(await prover.run('expectedInput', { occasion: { request, ...presentation }, did })),
    });
  }
  await prover.close();

  const processes = async () => {
    const { signer, prover } = (await verifier.rpc('node_status')).o1js;
    return [signer, prover].filter(Boolean).length;
  };
  const before = await processes();
  const { verify } = await import('o1js');
  const key = await loadCircuitKey('did-simple');
  const bare = async (turn: number) => {
    const { presentation, publicInput } = made[turn]!;
    if (!(await verify({ proof: presentation.proof, publicInput, publicOutput: [], maxProofsVerified: 0 }, key)))
      throw new Error('A proof does not verify.');
  };
  await compare('Verifying', PRESENTATIONS, bare, (turn) =>
    verifier.rpc('attest_verify', { presentation: made[turn]!.presentation }),
  );
  console.log(
    `A node without --attest had ${before} o1js processes before it verified, and ${await processes()} after`,
  );
}

async function benchReceiptsWhileProving(witness: Node, { aid }: Log) {
  const target = { aid: witness.aid, port: Number(new URL(witness.info.http).port) };
  const sample = async (goesOn: (rounds: number) => boolean) => {
    const rounds = [];
    // The pauses leave the prover its share of the cores.
    for (; goesOn(rounds.length) && rounds.length < 1000; await sleep(200))
      rounds.push(await measureReceipts(target, 4, 1));
    const rates = rounds.map(({ perSecond }) => perSecond);
    return { rounds: rounds.length, rate: median(rates), slowest: Math.min(...rates) };
  };
  const idle = await sample((rounds) => rounds < 30);
  const { issuer } = await witness.rpc('node_status');
  let isProving = true;
  const proof = timed(() => witness.rpc('attest_issue', { aid, issuers: [issuer], threshold: 1 })).finally(
    () => (isProving = false),
  );
  await until('the prover to start', async () => (await witness.rpc('node_status')).o1js.prover);
  const busy = await sample(() => isProving);
  console.log(
    `Receipts a second: ${idle.rate.toFixed(0)} idle, and ${busy.rate.toFixed(0)} during ${((await proof) / 1000).toFixed(0)} s of compiling and proving: ` +
      `${(busy.rate / idle.rate).toFixed(2)} times. The slowest of ${busy.rounds} rounds made ${busy.slowest.toFixed(0)}`,
  );
}

/** What keld adds to o1js's own costs, and what a proof takes from a witness. */
export async function benchCredentials() {
  const { chooseBackend } = await import('../src/attest/mina/backend.js');
  console.log(`o1js back end: ${chooseBackend()}`);
  const issuer = await Node.start({ args: ['--attest'], env });
  const holder = Log.incept();
  await issuer.submit(holder.stream());
  await benchIssuing(issuer, holder);
  await benchVerifying(issuer, holder);
  await benchReceiptsWhileProving(issuer, holder);
}
