import { counted, duration } from '../base/text.js';
import type { RoundReport } from '../follow/rounds.js';
import type { ResultOf } from '../ports/rpc/client.js';
import { describeConcerns } from './attention.js';
import { describeTotals } from './list-commands.js';
import { connect, unlessRefused } from './node-commands.js';
import { type Flags, print, printLine, table } from './output.js';

export async function status(flags: Flags): Promise<void> {
  const client = await connect(flags);
  const { concerns } = await client.call('node_attention', {});
  // The rest waits for the pipeline, so it might never come.
  if (!flags.json && concerns.some(({ kind }) => kind === 'stalled')) {
    printLine(describeConcerns(concerns));
    return;
  }
  const node = await client.call('node_status', {});
  const { minutes } = await client.call('node_activity', {});
  const { totals = null } = (await unlessRefused('busy', client.call('kel_totals', {}))) ?? {};
  const { store, escrow, guests, mail } = node;
  const facts = table([
    ['AID', node.aid],
    ['OOBI', node.oobi],
    ['for keri 2', node.oobiV2],
    ['second factor', node.secondFactor === 'off' ? [] : node.secondFactor],
    ['URLs', node.urls],
    ['tenants', Object.entries(node.tenants ?? {}).flatMap(([state, count]) => (count > 0 ? `${count} ${state}` : []))],
    ['issuer', node.issuer ?? []],
    ['identifiers', totals ? describeTotals(totals) : 'still being counted'],
    ['last hour', describeHour(minutes)],
    ['webhook', describeWebhook(node.webhook)],
    ['p2p', node.p2p.length > 0 || node.peers > 0 ? [...node.p2p, counted(node.peers, 'peer')] : 'no peers'],
    ['polling', node.following.servers.map(describeRound)],
    ['escrow', `${escrow.waiting} waiting, ${escrow.dropped} dropped`],
    ['store', `${store.entries} journal entries`],
    ['guests', `${guests.count}, with ${guests.bytes} bytes`],
    ['mail', `${mail.dropped} dropped, ${mail.undelivered} not delivered elsewhere`],
  ]);
  const heading = `keld ${node.version}, a ${node.role}, up for ${duration(node.uptimeSeconds)}`;
  print(flags, { ...node, concerns, totals, minutes }, () => [heading, describeConcerns(concerns), facts].join('\n\n'));
}

export async function testWebhook(flags: Flags): Promise<void> {
  const result = await (await connect(flags)).call('webhook_test', {});
  const { origin, problem, signed, waiting } = result;
  const backlog = waiting > 0 ? ` Now sending the ${counted(waiting, 'alert')} that waited.` : '';
  print(flags, result, () =>
    problem === null
      ? `The webhook at ${origin} took ${signed ? 'a signed' : 'an unsigned'} test alert.${backlog}`
      : `The webhook at ${origin} did not take the test alert: ${problem}.`,
  );
  process.exitCode = result.delivered ? 0 : 1;
}

function describeHour(minutes: ResultOf<'node_activity'>['minutes']): string {
  const sum = (field: 'receipts' | 'alerts'): number => minutes.reduce((total, minute) => total + minute[field], 0);
  const latency = minutes.findLast(({ latencyMs }) => latencyMs)?.latencyMs;
  const lately = latency ? `; median latency lately ${Number(latency.median.toPrecision(2))} ms` : '';
  return `${counted(sum('receipts'), 'receipt')}, ${counted(sum('alerts'), 'alert')}${lately}`;
}

function describeWebhook(webhook: ResultOf<'node_status'>['webhook']): string[] {
  if (!webhook) return [];
  const { origin, signed, failing, waiting } = webhook;
  return [
    `${origin}, ${signed ? 'signed' : 'unsigned'}, ${failing ? 'failing, ' : ''}${counted(waiting, 'alert')} waiting`,
  ];
}

function describeRound({ origin, logs, roundSeconds, problem }: RoundReport): string {
  return `${origin}: ${counted(logs, 'log')}, a round in ${roundSeconds} s${problem === null ? '' : `; ${problem}`}`;
}
