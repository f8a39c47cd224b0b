import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { onTestFinished } from 'vitest';
import { withAttachments } from '../../src/kel/cesr/attachment-writer.js';
import { writeClaim } from '../../src/kel/dialects/keri1/write.js';
import type { Key } from './keys.js';

type Page = Buffer | string | ((response: ServerResponse) => void);

/** A web server on loopback for one test. It answers each request from what `pages` gives for its URL. */
export async function serveSite(pages: (url: URL) => Page | undefined) {
  const requests: string[] = [];
  const server = createServer(({ url = '' }, response) => {
    requests.push(url);
    const page = pages(new URL(url, origin));
    if (typeof page === 'function') page(response);
    else
      response.writeHead(page === undefined ? 404 : 200, { 'content-length': Buffer.byteLength(page ?? '') }).end(page);
  });
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  const { port } = server.address() as AddressInfo;
  const origin = `http://127.0.0.1:${port}`;
  const stop = () => void server.close().closeAllConnections();
  onTestFinished(stop);
  return { origin, requests, stop, didWebs: (aid: string) => `did:webs:127.0.0.1%3A${port}:${aid}` };
}

/** A witness's signed word of where it is. */
export function locationOf(key: Key, url: string) {
  const raw = writeClaim({ type: 'location', aid: key.text, scheme: 'http', url }, 1000);
  return withAttachments(raw, { couples: [key.couple(raw)] });
}
