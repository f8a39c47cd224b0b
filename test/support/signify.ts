import { Authenticater, ready, Signer } from 'signify-ts';
import type { Log } from './controller.js';

await ready();

/** The headers that signify-ts makes for a request, with one of a log's keys. */
export function signifyHeaders(
  log: Log,
  method: string,
  path: string,
  { place = 0, fields = undefined as string[] | undefined, time = Date.now() } = {},
) {
  const signer = new Signer({ qb64: log.keys[place]!.seedText });
  const headers = new Headers({
    'Signify-Resource': log.aid,
    'Signify-Timestamp': new Date(time).toISOString().replace('Z', '000+00:00'),
  });
  return new Authenticater(signer, signer.verfer).sign(headers, method, path, fields);
}
