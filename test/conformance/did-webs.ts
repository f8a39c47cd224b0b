import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { parseDid } from '../../src/kel/did/did.js';
import { asDidWeb, checkDidJson, replayForDid } from '../../src/kel/did/publication.js';
import { verified } from '../support/verdicts.js';
import type { Check } from './streams.js';

/** What SOURCES.md says of each pair: where its did.json goes beyond its stream, or its DID is not designated. */
const NOTES: Partial<Record<string, { aliases?: string[]; services?: string[]; isRefused?: true }>> = {
  'no-aliases': { services: [] },
  witnessed: { services: [], isRefused: true },
  'with-agent': { aliases: [], services: ['agent'] },
};

/** Derives each published did.json from its keri.cesr. Producers differ, so fields are compared. */
export function didWebsChecks(folder: string): Check[] {
  const pairs = readdirSync(folder, { withFileTypes: true }).filter((entry) => entry.isDirectory());
  return pairs.map(({ name }) => ({ file: name, differences: () => differencesOf(join(folder, name), NOTES[name]) }));
}

function differencesOf(pair: string, notes: (typeof NOTES)[string] = {}) {
  const found: string[] = [];
  const compare = (what: string, actual: unknown, wanted: unknown) =>
    isDeepStrictEqual(actual, wanted) ||
    found.push(`${what} is ${JSON.stringify(actual)}, not ${JSON.stringify(wanted)}`);
  const published = JSON.parse(readFileSync(join(pair, 'did.json'), 'utf8'));
  const did = parseDid(published.id.replace(/^did:web:/, 'did:webs:'));
  const { verifier } = verified(readFileSync(join(pair, 'keri.cesr')));
  const { ledger } = verifier;
  checkDidJson(did, ledger.establishmentOf(ledger.log(did.aid)!), published);

  const asWebs = verifier.resolveDid(did.text).didDocument;
  compare('whether the DID is refused', !asWebs, notes.isRefused ?? false);
  const document = asWebs ?? verifier.resolveDid(`did:keri:${did.aid}`).didDocument!;
  if (asWebs && published.id.startsWith('did:web:')) {
    const { id, verificationMethod } = asDidWeb(did, asWebs);
    compare('did.json', [id, verificationMethod], [published.id, published.verificationMethod]);
  }
  const keysOf = ({ verificationMethod }: any) =>
    verificationMethod.map(({ id, publicKeyJwk }: any) => [id, publicKeyJwk]);
  compare('the keys', keysOf(document), keysOf(published));
  for (const field of ['authentication', 'assertionMethod'] as const)
    if (published[field]) compare(field, document[field], published[field]);
  const designated = document.alsoKnownAs.filter((alias) => !alias.startsWith('did:keri:'));
  compare('the aliases', designated, notes.aliases ?? published.alsoKnownAs);
  compare(
    'the services',
    document.service.map(({ type }) => type),
    notes.services ?? published.service,
  );

  const again = verified(...replayForDid(ledger, did.aid, verifier.aliasCredentials));
  compare('the document, published again', again.verifier.resolveDid(document.id).didDocument, document);
  return found;
}
