import type { Command } from 'commander';
import { command, PROVER_CACHE, run, viaWholeNode, withJson } from './define.js';

const lineage = (): Promise<typeof import('./credentials/lineage.js')> => import('./credentials/lineage.js');

export function defineProofCommands(program: Command): void {
  const example = 'keld proof make log.cesr --out proof.json';
  const proof = command(program, 'proof', "prove that an AID's keys descend from its inception", example);
  withJson(command(proof, 'make <file>', 'prove the key lineage in a log, with no node', example))
    .requiredOption('--out <file>', 'where to write the proof; run it again to resume')
    .option('--from <file>', 'an earlier proof of the same log, to carry on from')
    .option('--aid <aid>', 'whose log, if the file has several')
    .option('--o1js <version>', '2, or 3 if you have added it (default: 2, or that of --from)')
    .option(...PROVER_CACHE)
    .action(run(lineage, (module) => module.make));
  withJson(
    command(proof, 'verify <file>', 'check a proof, with no log and no node', 'keld proof verify proof.json'),
  ).action(run(lineage, (module) => module.verify));
  viaWholeNode(proof, 'list', 'show the proofs that the node keeps up to date', 'keld proof list').action(
    run(lineage, (module) => module.list),
  );
  viaWholeNode(
    proof,
    'get <aid>',
    "write the node's proof of an AID's current keys",
    'keld proof get $AID --out proof.json',
  )
    .option('--out <file>', 'write here, not to standard output')
    .action(run(lineage, (module) => module.get));
}
