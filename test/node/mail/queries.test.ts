import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Log } from '../../support/controller.js';
import { Node } from '../../support/keld.js';
import { keys, witnessKey } from '../../support/keys.js';
import { client, Inbox } from '../../support/mail.js';
import { cleanUp, until } from '../../support/processes.js';
import { createRegistry, issue, newSaid, revoke } from '../../support/registry.js';
import { verified } from '../../support/verdicts.js';

let node: Node;
beforeAll(async () => {
  node = await Node.start();
});
afterAll(cleanUp);

const other = witnessKey();
const ask = (asker: Log, route: string, parameters: object) =>
  node.post(asker.query(route, { src: node.aid, ...parameters }));
const bodyOf = (message: string) => JSON.parse(message.slice(0, parseInt(message.slice(16, 22), 16)));
const saidsIn = (stream: string) => [...stream.matchAll(/"t":"(?!rpy)\w+","d":"([^"]+)"/g)].map(([, said]) => said);

describe('a query is answered to the mailbox of its signer', () => {
  test('logs: at once, when a number is reached, and when a seal is anchored', async () => {
    const [asker, subject] = [await client(node), await client(node)];
    const inbox = Inbox.of(node, asker, { '/replay': 0 });
    const seal = { i: newSaid(), s: '0', d: newSaid() };
    const sealing = subject.interact().interact({ seals: [seal] });
    await ask(asker, 'logs', { i: subject.aid, s: '0', fn: '2', a: seal });
    await ask(asker, 'logs', { i: subject.aid, s: 1, fn: '1' });
    expect((await ask(asker, 'logs', { i: subject.aid, s: '0', fn: '0' })).status).toBe(204);
    await inbox.next(1);
    expect((await node.rpc('node_status')).queries.waiting).toBe(2);
    await node.receipt(sealing.prior!.signed());
    await inbox.next(2);
    await node.receipt(sealing.signed());
    expect((await inbox.next(3)).flatMap(({ data }) => saidsIn(data))).toEqual(sealing.history.map(({ said }) => said));
    expect((await node.rpc('node_status')).queries.waiting).toBe(0);
    inbox.close();
  });

  test('ksn: once the subject is verified, and even if the query came before the log of its signer', async () => {
    const [asker, subject] = [
      Log.incept({ witnesses: [node.aid] }),
      await client(node, { witnesses: [node.aid, other] }),
    ];
    await ask(asker, 'ksn', { i: subject.aid });
    await node.receipt(asker.signed());
    await node.post(subject.receipt(other));
    const inbox = Inbox.of(node, asker, { '/reply': 0 });
    const { data } = (await inbox.next(1))[0]!;
    expect(bodyOf(data)).toMatchObject({ r: `/ksn/${node.aid}`, a: { vn: [1, 0], d: subject.said } });
    expect(Object.keys(bodyOf(data).a).join(' ')).toBe('vn i s p d f dt et kt k nt n bt b c ee di');
    expect(verified(data).counts.accepted).toBe(1);
    inbox.close();
  });

  test('tels and tsn', async () => {
    const issuer = await client(node);
    const registry = createRegistry(issuer);
    const issued = issue(registry);
    const revoked = revoke(registry, issued);
    const parameters = { ri: registry.said, i: issued.seal.i };
    await ask(issuer, 'tels', parameters);
    await node.put(revoked.raw, issued.raw, registry.raw, issuer.approve(registry, issued, revoked).signed());
    await ask(issuer, 'tsn', parameters);

    const inbox = Inbox.of(node, issuer, { '/replay': 0, '/reply': 0 });
    expect((await inbox.next(5)).map(({ data }) => bodyOf(data))).toMatchObject([
      { t: 'vcp' },
      { t: 'iss' },
      { t: 'rev' },
      { r: `/tsn/registry/${node.aid}`, a: { i: registry.said, ii: issuer.aid } },
      { r: `/tsn/credential/${node.aid}`, a: { et: 'rev', a: { s: 1 } } },
    ]);
    expect(inbox.events[0]!.data).toMatch(/\}-VAS-GAB0A{22}BE.{43}$/);
    expect(saidsIn((await node.request(`/query?typ=tel&vcid=${issued.seal.i}`)).text)).toEqual([
      issued.said,
      revoked.said,
    ]);
    expect(JSON.parse((await node.cli('state', issued.seal.i, '--json')).stdout).credentials).toMatchObject([
      { status: 'revoked' },
    ]);
    inbox.close();
  });

  test('unless it is wrongly signed, or asks for nothing known', async () => {
    const asker = await client(node);
    const impostor = Object.assign(Object.create(asker), { keys: keys(1) });
    expect((await ask(impostor, 'logs', { i: asker.aid })).json.code).toBe('bad-signature');
    expect((await ask(asker, 'weather', {})).json.code).toBe('unknown-route');
    expect((await ask(asker, 'logs', { i: 7 })).json.code).toBe('malformed-field');
  });
});

describe('reading', () => {
  const statuses = (...paths: string[]) => Promise.all(paths.map(async (path) => (await node.request(path)).status));

  test('the OOBI of the node gives its inception, locations and role', async () => {
    for (const path of ['/oobi', `/oobi/${node.aid}`, `/oobi/${node.aid}/controller`]) {
      const { headers, text } = await node.request(path);
      expect([headers.get('content-type'), headers.get('keri-aid')]).toEqual(['application/json+cesr', node.aid]);
      expect(text).toContain(`"url":"${node.info.http}/"`);
      expect(verified(text)).toMatchObject({ codes: [], counts: { accepted: 4 } });
    }
  });

  test('only the witnessed part of a log is published', async () => {
    const icp = await client(node, { witnesses: [node.aid, other] });
    const paths = [
      `/oobi/${icp.aid}/witness`,
      `/ksn?pre=${icp.aid}`,
      `/log?pre=${icp.aid}&s=0`,
      `/log?pre=${icp.aid}&s=1`,
    ];
    expect(await statuses(...paths)).toEqual([404, 404, 404, 404]);
    const ixn = icp.interact();
    await node.put(icp.receipt(other), ixn.signed());
    expect(await statuses(...paths)).toEqual([200, 200, 200, 404]);
    expect(saidsIn((await node.request(paths[0]!)).text)).toEqual([icp.said]);
    expect(bodyOf((await node.request(paths[1]!)).text).a.s).toBe('0');
    expect(saidsIn((await node.request(`/query?typ=kel&pre=${icp.aid}&sn=1`)).text)).toEqual([ixn.said]);
  });

  test('a delegate is published while its delegator is unknown, withheld while it is unapproved, and then has its source seal', async () => {
    const delegator = Log.incept();
    const dip = await client(node, { delegator });
    const paths = [`/oobi/${dip.aid}/witness`, `/ksn?pre=${dip.aid}`];
    expect(await statuses(...paths)).toEqual([200, 200]);
    await node.post(delegator.signed());
    expect(await statuses(...paths)).toEqual([404, 404]);
    const approval = delegator.approve(dip);
    await node.post(approval.signed());
    const { text } = await node.request(paths[0]!);
    expect(saidsIn(text)).toEqual([delegator.said, approval.said, dip.said]);
    expect(text).toContain(`-GAB0A${'A'.repeat(21)}B${approval.said}`);
  });

  test('what is unknown, not served here, or badly asked has its own status', async () => {
    const [unknown, guest] = [Log.incept(), Log.incept()];
    await node.post(guest.signed());
    expect(
      await statuses(
        `/oobi/${unknown.aid}`,
        `/oobi/${guest.aid}`,
        `/log?pre=${guest.aid}`,
        `/log?pre=${unknown.aid}`,
        `/query?typ=kel&pre=${unknown.aid}`,
      ),
    ).toEqual([404, 406, 200, 404, 200]);
    expect(
      await statuses(
        '/ksn',
        '/ksn?pre=<b>',
        `/log?pre=${guest.aid}&fn=zz`,
        '/query?typ=tel',
        `/query?typ=kel&pre=${guest.aid}&sn=5`,
        '/oobi/%ff',
        '/nothing',
      ),
    ).toEqual([400, 400, 400, 400, 400, 400, 404]);
  });

  test('a long log is streamed whole', async () => {
    const tip = (await client(node)).grow(600);
    await node.put(tip.stream());
    const { headers, bytes } = await node.request(`/log?pre=${tip.aid}`);
    expect([
      headers.get('transfer-encoding'),
      headers.get('access-control-allow-origin'),
      verified(bytes).tip(tip),
    ]).toEqual(['chunked', '*', tip.said]);
  });

  test('any origin may read, and none is invited to write', async () => {
    const { status, headers } = await node.request('/oobi', {
      method: 'OPTIONS',
      headers: { origin: 'https://example.test' },
    });
    expect([status, headers.get('access-control-allow-methods')]).toEqual([204, 'GET, HEAD']);
  });
});

test('an event that is out of order waits for the other witnesses, and not for this one', async () => {
  const log = Log.incept({ witnesses: [node.aid, other], fields: { bt: '1' } });
  await node.put(log.signed(), log.interact().interact().signed());
  expect((await node.rpc('escrow_list', { aid: log.aid })).messages).toMatchObject([{ from: [other.text] }]);
});

test('a reply yields only to later keys, or to the same keys and a later time', async () => {
  const owner = await client(node);
  const rotated = owner.rotate();
  await node.post(owner.reply('/end/role/add', { cid: owner.aid, role: 'controller', eid: owner.aid }));
  const served = async (signer: Log, name: string, time: number) => {
    expect(
      (
        await node.post(
          signer.reply('/loc/scheme', { eid: owner.aid, scheme: 'http', url: `http://${name}.test/` }, time),
        )
      ).status,
    ).toBe(204);
    return /http:\/\/(\w+)\.test/.exec((await node.request(`/oobi/${owner.aid}/controller`)).text)![1];
  };
  expect([
    await served(owner, 'first', 2000),
    await served(owner, 'older', 1000),
    await served(owner, 'same', 2000),
    await served(owner, 'newer', 3000),
    await node.post(rotated.signed()).then(() => served(owner, 'retired', 4000)),
    await served(rotated, 'rotated', 1000),
    await served(owner, 'stolen', 9000),
  ]).toEqual(['first', 'first', 'first', 'newer', 'newer', 'rotated', 'rotated']);
});

test('an answer that only just fits a mailbox never pushes out its own start', async () => {
  const small = await Node.start({ env: { KELD_MAILBOX_COUNT: '10' } });
  const [asker, subject] = [await client(small), (await client(small)).grow(9)];
  await small.put(subject.stream());
  // Its receipt is mailed, and takes up one place.
  await small.post(asker.interact().signed());
  await small.put(asker.query('logs', { i: subject.aid, src: small.aid }));
  await until('the answer to stop', async () => (await small.rpc('node_status')).mail.undelivered === 1);
  const inbox = Inbox.of(small, asker, { '/replay': 0 });
  expect((await inbox.next(9)).map(({ data }) => /"s":"(\w+)"/.exec(data)![1]).join('')).toBe('012345678');
  inbox.close();
});
