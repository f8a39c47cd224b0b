// Mina's own key files, and credentials about other people's logs.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { readKeyFileHeader, writeKeyFile } from '../../src/attest/snark-keys/key-file.js';
import { lookUpLineage } from '../../src/kel/views/lineage.js';
import { parseAll } from '../../src/kel/cesr/parser.js';
import { readFrame } from '../../src/kel/dialects/index.js';
import { keld, Node } from '../support/keld.js';
import { scratchFolder } from '../support/processes.js';
import type { Check } from './streams.js';

const GLEIF_ROOT = 'EDP1vHcw_wc4M__Fj53-cJaBnZZASd-aMTaSyWEQ-PC2';
const GLEIF_EXTERNAL = 'EINmHd5g7iV-UldkkkKyBIH052bIyxZNBn9pq-zNrYoS';

/** Each stream, with the root delegators that its AIDs are known to have. */
const ATTESTED: Record<string, Record<string, string>> = {
  'gleif-external-sn8.cesr': { [GLEIF_EXTERNAL]: GLEIF_ROOT, [GLEIF_ROOT]: '' },
  'oldpad-vlei-2022.cesr': {},
};

function differs(what: string, actual: unknown, wanted: unknown) {
  return isDeepStrictEqual(actual, wanted)
    ? []
    : [`${what} is ${JSON.stringify(actual)}, not ${JSON.stringify(wanted)}`];
}

/** Mina names a key file by its kind and its hash. */
async function keyFileDifferences(path: string) {
  const bytes = readFileSync(path);
  const {
    kind,
    identifying_hash: hash,
    length,
  } = JSON.parse((await keld(['snark-key', 'inspect', path, '--json'])).stdout);
  const { header, bodyOffset } = readKeyFileHeader(bytes, bytes.length);
  return [
    ...differs('whether the name fits the header', path.endsWith(`-${kind.type}-${kind.identifier}-${hash}`), true),
    ...differs('the length', length, bytes.length),
    ...differs(
      'whether it is written back the same',
      writeKeyFile(header, bytes.subarray(bodyOffset)).equals(bytes),
      true,
    ),
  ];
}

async function credentialDifferences(path: string, states: Record<string, any>, roots: Record<string, string>) {
  const stream = readFileSync(path);
  // A node acts on these, and the addresses in a corpus are live.
  const isActive = (frame: any) => ['query', 'exchange'].includes(readFrame(frame).message.kind);
  if ([...parseAll(stream)].some(isActive)) return ['it holds a query or an exchange, and must not be given to a node'];
  const node = await Node.start({ args: ['--attest'] });
  try {
    await node.submit(stream);
    const { issuer } = await node.rpc('node_status');
    const found: string[] = [];
    for (const aid of new Set([...Object.keys(states), ...Object.keys(roots)])) {
      const file = join(scratchFolder(), 'credential.json');
      writeFileSync(file, JSON.stringify(await node.rpc('attest_issue', { aid })));
      const { attributes } = JSON.parse(
        (await keld(['credential', 'check', file, '--issuer', issuer, '--json'])).stdout,
      );
      const { sequenceNumber, latestEvent, delegator, rootDelegator } = attributes;
      const { s, d, di, k } = states[aid];
      const [standing] = await lookUpLineage((each) => node.state(each), aid);
      found.push(
        ...differs(
          `the credential of ${aid}`,
          [sequenceNumber, latestEvent, delegator],
          [parseInt(s, 16), d, di ?? ''],
        ),
        ...(aid in roots ? differs(`the root delegator of ${aid}`, rootDelegator, roots[aid]) : []),
        ...differs(
          `a relying party's keys for ${aid}`,
          standing?.keys.map(({ text }) => text),
          k,
        ),
      );
    }
    return found;
  } finally {
    await node.process.stop();
  }
}

export function minaChecks(corpus: string): Check[] {
  const cases: any[] = JSON.parse(readFileSync(join(corpus, 'public', 'expected.json'), 'utf8'));
  return [
    ...readdirSync(join(corpus, 'mina'))
      .filter((name) => !name.endsWith('.md'))
      .map((name) => ({ file: `mina/${name}`, differences: () => keyFileDifferences(join(corpus, 'mina', name)) })),
    ...Object.entries(ATTESTED).map(([name, roots]) => ({
      file: `public/${name}`,
      differences: () =>
        credentialDifferences(join(corpus, 'public', name), cases.find(({ file }) => file === name).states, roots),
    })),
  ];
}
