import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { readFileSync } from 'node:fs';
import type { Kli } from './kli.js';

export const WORDS = 'able baker charlie dog easy fox george how item jig king love';

/** Each must know the other as "peer". */
export async function challenge(asker: Kli, responder: Kli) {
  await responder.as('challenge respond', '--words', WORDS, '--recipient', 'peer');
  return asker.as('challenge verify', '--words', WORDS, '--signer', 'peer');
}

/** Makes a credential schema, has each client resolve it from a server on loopback, and returns its SAID. */
export async function shareSchema(...clients: Kli[]) {
  const schema = { $id: '', $schema: 'http://json-schema.org/draft-07/schema#', title: 'Membership', type: 'object' };
  const path = clients[0]!.file(schema);
  await clients[0]!.bare('saidify', '--file', path, '--label', '$id');
  const saidified = JSON.parse(readFileSync(path, 'utf8'));
  const server = createServer((_request, response) =>
    response.writeHead(200, { 'content-type': 'application/schema+json' }).end(JSON.stringify(saidified)),
  );
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  try {
    for (const client of clients)
      await client.resolve(`http://127.0.0.1:${(server.address() as AddressInfo).port}/oobi/${saidified.$id}`);
  } finally {
    server.close().closeAllConnections();
  }
  return saidified.$id as string;
}

/** Creates a registry, issues one credential from it, and returns the SAIDs of both. */
export async function issueCredential(issuer: Kli, schema: string, holder: string) {
  const created = await issuer.as('vc registry incept', '--registry-name', 'members');
  const issued = await issuer.as(
    'vc create',
    '--registry-name',
    'members',
    '--schema',
    schema,
    '--recipient',
    holder,
    '--data',
    '{"level":"gold"}',
  );
  return { registry: /members\((\S+?)\)/.exec(created)![1]!, credential: /(\S+) has been created/.exec(issued)![1]! };
}
