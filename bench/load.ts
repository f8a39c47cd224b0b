import { connect, type Socket } from 'node:net';
import { readSigned } from '../src/kel/dialects/index.js';
import { verifySignature } from '../src/kel/crypto/signatures.js';
import { Log } from '../test/support/controller.js';
import { asRequest } from '../test/support/keld.js';

const EVENTS_PER_LOG = 20;
const ANSWER_TIMEOUT_MS = 120_000;

/** One HTTP connection with one request at a time. It is bare, since the client shares the cores with the server. */
class Connection {
  private received: Buffer = Buffer.alloc(0);
  private waiting: { resolve: (body: Buffer) => void; reject: (error: Error) => void } | undefined;
  readonly socket: Socket;

  constructor(port: number) {
    this.socket = connect({ port, host: '127.0.0.1', noDelay: true, timeout: ANSWER_TIMEOUT_MS });
    this.socket.on('timeout', () => this.socket.destroy());
    this.socket.on('close', () => this.waiting?.reject(new Error('The witness did not answer.')));
    this.socket.on('data', (chunk) => this.take(chunk));
  }

  send(request: Buffer) {
    this.socket.write(request);
    return new Promise<Buffer>((resolve, reject) => (this.waiting = { resolve, reject }));
  }

  private take(chunk: Buffer) {
    const received = (this.received = Buffer.concat([this.received, chunk]));
    const headEnd = received.indexOf('\r\n\r\n');
    if (headEnd < 0) return;
    const head = received.toString('latin1', 0, headEnd);
    if (!head.startsWith('HTTP/1.1 200'))
      return this.waiting?.reject(new Error(`The witness answered ${head.split('\r')[0]}.`));
    if (received.length < headEnd + 4 + Number(/content-length: (\d+)/i.exec(head)?.[1])) return;
    this.received = Buffer.alloc(0);
    this.waiting?.resolve(received.subarray(headEnd + 4));
  }
}

function requestFor(event: Log) {
  const { headers, body } = asRequest(event.signed());
  const lines = Object.entries({ host: '127.0.0.1', ...headers, 'content-length': body.length }).map(
    ([name, value]) => `${name}: ${value}\r\n`,
  );
  return Buffer.concat([Buffer.from(`POST /receipts HTTP/1.1\r\n${lines.join('')}\r\n`), body]);
}

/** Each client sends whole logs, and waits for each receipt before its next event. Every receipt is verified afterwards. */
export async function measureReceipts(witness: { aid: string; port: number }, clients: number, logsPerClient: number) {
  const newLog = () => Log.incept({ witnesses: [witness.aid] }).grow(EVENTS_PER_LOG - 1).history;
  const work = Array.from({ length: clients }, () =>
    Array.from({ length: logsPerClient }, newLog)
      .flat()
      .map((event) => ({ raw: event.raw, request: requestFor(event), receipt: Buffer.alloc(0) as Buffer, ms: 0 })),
  );
  const started = performance.now();
  await Promise.all(
    work.map(async (steps) => {
      const connection = new Connection(witness.port);
      for (const step of steps) {
        const sent = performance.now();
        step.receipt = await connection.send(step.request);
        step.ms = performance.now() - sent;
      }
      connection.socket.destroy();
    }),
  );
  const seconds = (performance.now() - started) / 1000;

  const steps = work.flat();
  for (const { raw, receipt } of steps) {
    const [couple] = readSigned(receipt).attachments.couples;
    if (couple?.signer.text !== witness.aid || !verifySignature(couple.signer, couple.signature, raw))
      throw new Error('A receipt does not verify.');
  }
  return { count: steps.length, perSecond: steps.length / seconds, medianMs: median(steps.map(({ ms }) => ms)) };
}

export function median(values: number[]) {
  return values.toSorted((first, second) => first - second)[Math.floor(values.length / 2)]!;
}
