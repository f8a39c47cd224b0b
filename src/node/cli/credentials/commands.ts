import type { Command } from 'commander';
import { command, PROVER_CACHE, repeated, run, viaNode, withJson } from '../define.js';

const issuing = (): Promise<typeof import('./issuing.js')> => import('./issuing.js');
const holding = (): Promise<typeof import('./holding.js')> => import('./holding.js');
const presenting = (): Promise<typeof import('./presenting.js')> => import('./presenting.js');
const verifying = (): Promise<typeof import('./verifying.js')> => import('./verifying.js');
const snarkKeys = (): Promise<typeof import('./snark-keys.js')> => import('./snark-keys.js');

function withIssuers(target: Command, meaning: string): Command {
  return target
    .option('--issuer <key>', `${meaning}; repeatable`, repeated)
    .option('--threshold <k>', 'so many of those issuers together, in a recursive credential');
}

function withAction(target: Command): Command {
  return target
    .option('--method <method>', 'the method of the HTTP request that is authorised (default: GET)')
    .option('--target <path>', "its path and query (default: the verifier URL's, or /)")
    .option('--body <file>', 'its body')
    .option('--json-rpc <file>', 'the JSON-RPC call that is authorised, in place of an HTTP request');
}

function withKeys(target: Command): Command {
  return target
    .option('--key-file <file>', "one of the AID's current Ed25519 seeds; repeatable", repeated)
    .option('--passphrase-file <file>', 'the passphrase of encrypted seeds')
    .option('--mina-key-file <file>', 'the Mina private key of the owner');
}

function addIssuingCommands(credential: Command): void {
  const issue = 'keld credential issue $AID --out credential.json';
  withIssuers(viaNode(credential, 'issue <aid>', "attest an AID's verified key state", issue), 'a peer to collect from')
    .option('--format <format>', 'spec, or wallet for mina-attestations (default: spec)')
    .option('--valid-seconds <n>', "a shorter life than the node's credential-seconds")
    .option('--lineage', "add the node's proof of the keys' lineage")
    .option('--binding <file>', 'make the Mina key of this binding the owner')
    .option('--signature <file>', 'the output of "kli sign" for the binding; repeatable', repeated)
    .option('--owner-signature <signature>', "a wallet's signature for the binding")
    .option('--out <file>', 'write here, not to standard output')
    .action(run(issuing, (module) => module.issue));
  viaNode(credential, 'list <aid>', 'show what the node has issued for an AID', 'keld credential list $AID').action(
    run(issuing, (module) => module.list),
  );
  viaNode(
    credential,
    'issuer [file]',
    "show the node's Mina keys, or check another node's announcement",
    'keld credential issuer announcement.cesr',
  ).action(run(issuing, (module) => module.issuer));
}

function addHoldingCommands(credential: Command): void {
  const offline = (...args: [usage: string, description: string, example: string]): Command =>
    withJson(command(credential, ...args));
  withIssuers(
    offline(
      'check <file>',
      'validate a credential, with no node',
      'keld credential check credential.json --issuer $KEY',
    ),
    'a Mina key to trust',
  ).action(run(holding, (module) => module.check));
  offline('keygen', 'make a Mina key to own credentials', 'keld credential keygen --out mina.key')
    .requiredOption('--out <file>', 'where to write the private key')
    .action(run(holding, (module) => module.keygen));
  const bind = 'keld credential bind $AID --issuer $KEY --mina-key-file mina.key --out binding.json';
  withKeys(withIssuers(offline('bind <aid>', 'let a Mina key own a credential about an AID', bind), 'who may issue it'))
    .option('--owner <key>', 'the public key of a wallet, in place of --mina-key-file')
    .option('--valid-seconds <n>', 'how long the binding can be used (default: 3600)')
    .requiredOption('--out <file>', 'where to write the binding')
    .action(run(holding, (module) => module.bind));
  const present =
    'keld credential present credential.json --request request.json --verifier $URL --key-file seed --out presentation.json';
  withKeys(offline('present <files...>', 'prove what a request asks for, with no node', present))
    .requiredOption('--request <file>', "the verifier's request")
    .requiredOption('--verifier <url>', 'who you are really talking to: an https:// URL, or a zkApp address')
    .option('--lineage <file>', 'a proof of the lineage that a credential does not carry; repeatable', repeated)
    .option('--prepare', 'print the text for "kli sign", and keep a draft beside the output')
    .option('--signature <file>', 'the output of "kli sign" for that text; repeatable', repeated)
    .option(...PROVER_CACHE)
    .requiredOption('--out <file>', 'where to write the presentation')
    .action(run(presenting, (module) => module.present));
}

function addVerifyingCommands(credential: Command): void {
  const request = 'keld credential request --verifier https://shop.example --issuer $KEY --out request.json';
  withAction(withIssuers(viaNode(credential, 'request', 'ask for a presentation', request), 'a Mina key to trust'))
    .requiredOption('--verifier <url>', 'your own https:// URL')
    .option('--owner <type>', 'did, or pk for a Mina key that can hide the AID (default: did)')
    .option('--aid [aid]', 'ask for the AID, or for this one')
    .option('--root-delegator [aid]', 'ask for the root delegator, or for this one')
    .option('--min-receipts <n>', 'ask for at least so many witness receipts')
    .option('--max-age-seconds <n>', 'ask for a state that was confirmed this recently')
    .option('--lineage', "ask for a proof that the keys descend from the AID's inception")
    .option('--o1js <version>', '2, or 3 if both sides have added it (default: 2)')
    .option('--statements <file>', 'ask for several credentials: a JSON list, in place of the flags for one')
    .option('--valid-seconds <n>', 'how long the request can be answered (default: 600)')
    .option('--out <file>', 'write here, not to standard output')
    .action(run(verifying, (module) => module.request));
  withAction(
    viaNode(credential, 'verify <file>', 'accept a presentation, once', 'keld credential verify presentation.json'),
  ).action(run(verifying, (module) => module.verify));
}

export function addCredentialCommands(program: Command): void {
  const credential = command(
    program,
    'credential',
    'issue, present and verify Mina credentials about key state',
    'keld credential issue $AID',
  );
  addIssuingCommands(credential);
  addHoldingCommands(credential);
  addVerifyingCommands(credential);

  const key = command(program, 'snark-key', 'write and read MINA_SNARK_KEYS files', 'keld snark-key export --out keys');
  withJson(
    command(key, 'export [circuits...]', 'compile circuits, and write their keys', 'keld snark-key export --out keys'),
  )
    .requiredOption('--out <dir>', 'the folder to write to')
    .option('--o1js <version>', '2, or 3 if you have added it (default: 2)')
    .option(...PROVER_CACHE)
    .action(run(snarkKeys, (module) => module.exportKeys));
  withJson(
    command(key, 'inspect <file>', "show a key file's header", 'keld snark-key inspect keys/keld-v1-quorum.vk'),
  ).action(run(snarkKeys, (module) => module.inspect));
}
