// A web service that greets whoever signs a request with Signify. A running keld node supplies the key state:
//   keld watch add $OOBI                          # for each AID that may call
//   KELD_DATA_DIR=~/.keld PORT=8080 node server.js
import { createServer } from 'node:http';
import process from 'node:process';
import { verifyRequest } from 'keld';
import { connect, RpcError } from 'keld/rpc';

const node = await connect({ dataDir: process.env.KELD_DATA_DIR });

/** The node asks the AID's witnesses first, unless they have confirmed its state within the last minute. */
async function keyState(aid) {
  try {
    return await node.call('kel_state', { aid, maxAgeSeconds: 60 });
  } catch (error) {
    if (error instanceof RpcError && error.code === 'unknown-aid') return undefined;
    throw error;
  }
}

/** Whoever sees the headers could send them again, with another body. So each signature is taken once. */
const taken = new Map();

async function answer(request) {
  const verdict = await verifyRequest(request, { keyState, now: Date.now() });
  if (!verdict.valid) return [401, { code: verdict.code, message: verdict.message }];

  for (const [signature, validUntil] of taken) if (validUntil < Date.now()) taken.delete(signature);
  if (taken.has(verdict.signature) || verdict.validUntil < Date.now())
    return [401, { code: 'replayed', message: 'Sign each request anew.' }];
  taken.set(verdict.signature, verdict.validUntil);
  return [200, { hello: verdict.aid }];
}

const server = createServer(async (request, response) => {
  const [status, body] = await answer(request).catch((error) => {
    process.stderr.write(`${error.message}\n`);
    return [503, { code: 'unavailable', message: 'The key state cannot be confirmed now.' }];
  });
  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
});

server.listen(Number(process.env.PORT ?? 8080), '127.0.0.1', () =>
  process.stdout.write(`http://127.0.0.1:${server.address().port}\n`),
);
