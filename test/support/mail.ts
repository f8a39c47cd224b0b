import { type IncomingMessage, request } from 'node:http';
import { withAttachments } from '../../src/kel/cesr/attachment-writer.js';
import { ENCLOSURE_PATH, writeForward } from '../../src/kel/dialects/keri1/write.js';
import { Log } from './controller.js';
import { asRequest, type Node } from './keld.js';
import { until } from './processes.js';

/** A new AID whose inception its one witness has receipted. */
export async function client(node: Node, options: Parameters<typeof Log.incept>[0] = {}) {
  const log = Log.incept({ witnesses: [node.aid], ...options });
  const { status } = await node.receipt(log.signed());
  if (status !== 200) throw new Error(`The inception got status ${status}.`);
  return log;
}

export function forward(sender: Log, recipient: string, topic: string, enclosed: Buffer | string, text = '') {
  const raw = writeForward(sender.aid, recipient, topic, Buffer.from(enclosed), Date.now());
  return withAttachments(raw, {
    groups: [sender.endorsement(raw)],
    pathed: text ? [{ path: ENCLOSURE_PATH, text }] : [],
  });
}

export const mailboxQuery = (
  node: Node,
  signer: Log,
  topics: Record<string, number>,
  owner = signer,
  time = Date.now(),
) => signer.query('mbx', { pre: owner.aid, topics, i: owner.aid, src: node.aid }, time);

/** An open mailbox query. */
export class Inbox {
  text = '';
  response: IncomingMessage | undefined;
  private readonly outgoing;

  constructor(node: Node, query: Buffer) {
    const { body, ...options } = asRequest(query);
    const headers = { ...options.headers, ...node.headers };
    this.outgoing = request(node.info.http, { ...options, headers, agent: false }, (response) => {
      this.response = response
        .setEncoding('utf8')
        .on('data', (chunk) => (this.text += chunk))
        .on('error', () => undefined);
    });
    this.outgoing.on('error', () => undefined).end(body);
  }

  static of(node: Node, owner: Log, topics: Record<string, number>) {
    return new Inbox(node, mailboxQuery(node, owner, topics));
  }

  get events() {
    const found = this.text.matchAll(/^id: (\d+)\nevent: (.+)\nretry: 5000\ndata: (.+)\n\n/gm);
    return [...found].map(([, id, topic, data]) => ({ id: Number(id), topic: topic!, data: data! }));
  }

  opened() {
    return until('the stream to open', () => this.response);
  }

  async next(count: number) {
    await until(`${count} pieces of mail`, () => this.events.length >= count);
    return this.events;
  }

  close() {
    this.outgoing.destroy();
  }
}
