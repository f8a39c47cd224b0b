// Runs the example contracts on a local blockchain, with real proofs, and prints what happened as JSON.
// It is bundled for one version of o1js, and run where that version is installed.
// Usage: on-chain.js register PROOF, or on-chain.js gate TERMS PRESENT_COMMAND...
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { compileLineage, compilePresentation, lineageProofOf, proofJsonOf, SimplePresentationProof } from 'keld/zkapp';
import { AccountUpdate, Bool, Cache, Field, Mina, PrivateKey, setBackend } from 'o1js';
import { Gate } from '../../examples/zkapp/gate.js';
import { KeyRegister, stored } from '../../examples/zkapp/key-register.js';

setBackend('native');
const chain = await Mina.LocalBlockchain({ proofsEnabled: true });
Mina.setActiveInstance(chain);
const [payer] = chain.testAccounts;
const readJson = (path: string) => JSON.parse(readFileSync(path, 'utf8'));

async function deploy(key: PrivateKey, work: () => Promise<void>) {
  const deployment = await Mina.transaction(payer, () => (AccountUpdate.fundNewAccount(payer), work()));
  await deployment.sign([payer.key, key]).send();
}

async function outcomeOf(call: () => Promise<void>) {
  try {
    await (await (await Mina.transaction(payer, call)).prove()).sign([payer.key]).send();
    return 'accepted';
  } catch (error: any) {
    return String(error.message).split('\n')[0];
  }
}

async function register(file: string) {
  const lineage = readJson(file);
  await compileLineage();
  await KeyRegister.compile({ cache: Cache.None });
  const [key, otherKey] = [PrivateKey.random(), PrivateKey.random()];
  const [own, other] = [new KeyRegister(key.toPublicKey()), new KeyRegister(otherKey.toPublicKey())];
  await deploy(key, () => own.deployFor(lineage.aid));
  await deploy(otherKey, () => other.deployFor('E'.padEnd(44, 'A')));
  const [proof, unfinished] = [await lineageProofOf(lineage), await lineageProofOf(lineage)];
  Object.assign(unfinished.publicOutput, { isProved: Bool(false) });
  const forged = await lineageProofOf({ ...lineage, establishmentEvent: 'E'.padEnd(44, 'A') });
  const outcomes = {
    otherAid: await outcomeOf(() => other.advance(proof)),
    unfinished: await outcomeOf(() => own.advance(unfinished)),
    honest: await outcomeOf(() => own.advance(proof)),
    again: await outcomeOf(() => own.advance(proof)),
    holdsEvent: own.establishmentEvent.get().equals(stored(lineage.establishmentEvent)).toBoolean(),
  };
  const thirdKey = PrivateKey.random();
  const third = new KeyRegister(thirdKey.toPublicKey());
  await deploy(thirdKey, () => third.deployFor(lineage.aid));
  return { ...outcomes, forged: await outcomeOf(() => third.advance(forged)) };
}

async function gate(termsFile: string, ...present: string[]) {
  const terms = readJson(termsFile);
  await compilePresentation('pk-simple');
  await Gate.compile({ cache: Cache.None });
  const [key, guest] = [PrivateKey.random(), PrivateKey.random().toPublicKey()];
  const contract = new Gate(key.toPublicKey());
  await deploy(key, () => contract.deployWith(terms));
  const request = contract.request(terms, guest);
  const [asked, out] = [`${termsFile}.request`, `${termsFile}.presentation`];
  writeFileSync(asked, JSON.stringify(request));
  execFileSync(process.execPath, [...present, '--request', asked, '--verifier', request.verifier, '--out', out]);
  const presentation = readJson(out);
  const proof = await SimplePresentationProof.fromJSON(proofJsonOf(presentation, request));
  const enter = () => contract.enter(proof, Field(presentation.clientNonce), guest);
  return { o1js: presentation.o1js, honest: await outcomeOf(enter), again: await outcomeOf(enter) };
}

const [name, first, ...rest] = process.argv.slice(2);
console.log(JSON.stringify(await (name === 'gate' ? gate : register)(first!, ...rest)));
