import { connect, type Socket } from 'node:net';
import { readSigned } from '../src/kel/dialects/index.js';
import { verifySignature } from '../src/kel/crypto/signatures.js';
import { Log } from '../test/support/controller.js';
import { asRequest, type Node } from '../test/support/keld.js';

const EVENTS_PER_LOG = 20;
const ANSWER_TIMEOUT_MS = 120_000;

/** One HTTP connection with one request at a time. It is bare, since the client shares the cores with the server. */
export class Connection {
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

export function requestFor(message: Buffer, path = '/receipts', destination?: string) {
  const { headers, body } = asRequest(message);
  if (destination) Object.assign(headers, { 'cesr-destination': destination });
  const lines = Object.entries({ host: '127.0.0.1', ...headers, 'content-length': body.length }).map(
    ([name, value]) => `${name}: ${value}\r\n`,
  );
  return Buffer.concat([Buffer.from(`POST ${path} HTTP/1.1\r\n${lines.join('')}\r\n`), body]);
}

export interface Target {
  readonly aid: string;
  readonly port: number;
}

export const targetOf = ({ aid, info }: Node): Target => ({ aid, port: Number(new URL(info.http).port) });

/** For each client, the events of its new logs. */
export function newLogs(witnesses: string[], clients: number, logsPerClient: number) {
  const newLog = () => Log.incept({ witnesses }).grow(EVENTS_PER_LOG - 1).history;
  return Array.from({ length: clients }, () => Array.from({ length: logsPerClient }, newLog).flat());
}

export const measureReceipts = (witness: Target, clients: number, logsPerClient: number) =>
  sendEvents(() => [witness], newLogs([witness.aid], clients, logsPerClient));

/**
 * Each client sends each event to its witnesses, and waits for their receipts before the next. The clock stops after
 * `settled`, and every receipt is verified afterwards.
 */
export async function sendEvents(
  witnessesOf: (client: number) => Target[],
  clients: Log[][],
  settled = async () => {},
) {
  const work = clients.map((events, client) => ({
    witnesses: witnessesOf(client),
    steps: events.map((event) => ({
      raw: event.raw,
      requests: witnessesOf(client).map(({ aid }) => requestFor(event.signed(), '/receipts', aid)),
      receipts: [] as Buffer[],
      ms: 0,
    })),
  }));
  const started = performance.now();
  await Promise.all(
    work.map(async ({ witnesses, steps }) => {
      const connections = witnesses.map(({ port }) => new Connection(port));
      for (const step of steps) {
        const sent = performance.now();
        step.receipts = await Promise.all(
          connections.map((connection, place) => connection.send(step.requests[place]!)),
        );
        step.ms = performance.now() - sent;
      }
      for (const { socket } of connections) socket.destroy();
    }),
  );
  await settled();
  const seconds = (performance.now() - started) / 1000;

  for (const { witnesses, steps } of work) {
    for (const { raw, receipts } of steps)
      receipts.forEach((receipt, place) => checkReceipt(receipt, raw, witnesses[place]!.aid));
  }
  const times = work.flatMap(({ steps }) => steps.map(({ ms }) => ms));
  return { count: times.length, perSecond: times.length / seconds, medianMs: median(times) };
}

function checkReceipt(receipt: Buffer, event: Buffer, witness: string) {
  const [couple] = readSigned(receipt).attachments.couples;
  if (couple?.signer.text !== witness || !verifySignature(couple.signer, couple.signature, event))
    throw new Error('A receipt does not verify.');
}

export function median(values: number[]) {
  return values.toSorted((first, second) => first - second)[Math.floor(values.length / 2)]!;
}
