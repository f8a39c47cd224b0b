import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { SERIALIZATIONS } from '../../../src/kel/cesr/body/body.js';
import { digestOf } from '../../../src/kel/cesr/primitives.js';
import { SavedFile } from '../../../src/node/ingest/saved/saved-file.js';
import { readChunks } from '../../../src/node/cli/input.js';
import { Log } from '../../support/controller.js';
import { keld, Node } from '../../support/keld.js';
import { witnessKeys } from '../../support/keys.js';
import { cleanUp, scratchFolder } from '../../support/processes.js';
import { createRegistry, issue, revoke } from '../../support/registry.js';

afterAll(cleanUp);

function saved(content: Buffer | string) {
  const path = join(scratchFolder(), 'export.json');
  writeFileSync(path, content);
  return path;
}
async function json(...args: string[]) {
  const { code, stdout, stderr } = await keld([...args, '--json']);
  return { code, stderr, ...JSON.parse(stdout) };
}
async function read(content: Buffer | string) {
  const path = saved(content);
  const file = new SavedFile(path, readChunks(path));
  let stream = '';
  for await (const chunk of file.chunks()) stream += chunk.toString('latin1');
  return { stream, faults: file.faults, diagnosis: file.diagnosis };
}

const decoded = ({ raw }: { raw: Buffer }) => JSON.parse(raw.toString());
const attachmentsOf = (event: Log) => event.witnessed().toString('latin1', event.raw.length);
const entryOf = (event: Log) => ({ ked: decoded(event), atc: attachmentsOf(event) });
const sortLabels = (_: string, value: any) =>
  value?.constructor === Object ? Object.fromEntries(Object.entries(value).sort()) : value;

/** Fills in the size and the SAID of a JSON body that is given as text. */
function finished(template: string) {
  const dummy = '#'.repeat(44);
  const size = Buffer.byteLength(template.replace('SAID', dummy));
  const sized = template.replace('SAID', dummy).replace('000000_', `${size.toString(16).padStart(6, '0')}_`);
  return sized.replace(dummy, digestOf(Buffer.from(sized)));
}

const icp = Log.incept({ witnesses: witnessKeys(2) });
const tip = icp.interact({ seals: [icp.seal, { note: 'café 🔑 <a/b> "x" \\u' }] }).rotate();
const events = tip.history.map(entryOf);
const compact = JSON.stringify(events);

describe('a list of events', () => {
  const escape = (character: string) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

  test.for<[string, Buffer | string]>([
    ['compact', compact],
    ['indented deeply', JSON.stringify({ result: { events } }, null, 10)],
    ['with escapes added', compact.replace(/[^ -~]|[<>]/g, escape).replace('a/b', 'a\\/b')],
    ['from PowerShell', Buffer.from(`\ufeff${JSON.stringify(events, null, 4).replaceAll('\n', '\r\n')}`, 'utf16le')],
    ['with a byte-order mark', `\ufeff${compact}`],
    ['with sorted labels', JSON.stringify(events, sortLabels, '\t')],
    ['one to a line', events.map((entry) => JSON.stringify(entry)).join('\n')],
    ['as two answers joined', JSON.stringify(events.slice(0, 1)) + JSON.stringify(events.slice(1))],
    ['inside a string', JSON.stringify({ body: compact })],
  ])('%s gives the bytes that were signed', async ([, content]) => {
    expect(await read(content)).toEqual({ stream: tip.stream().toString('latin1'), faults: [] });
  });

  test('keeps numbers, and labels that look like numbers, as they are', async () => {
    const seal = '{"b":1.0,"2":12345678901234567890,"1":"\\u00e9"}';
    const body = finished(
      `{"v":"KERI10JSON000000_","t":"ixn","d":"SAID","i":"${icp.aid}","s":"1","p":"${icp.said}","a":[${seal}]}`,
    );
    expect((await read(`[{"ked": ${body.replaceAll(',', ', ')}, "atc": ""}]`)).stream).toBe(body);
  });

  test.for(['CBOR', 'MGPK'] as const)('gives an event that was signed as %s', async (kind) => {
    const event = icp.interact({ kind });
    const value = SERIALIZATIONS[kind].decode(event.raw, { type: 'other', start: 0, end: event.raw.length });
    const ked = JSON.parse(JSON.stringify(value, (_, each) => (each instanceof Map ? Object.fromEntries(each) : each)));
    const { stream } = await read(JSON.stringify([{ ked, atc: attachmentsOf(event) }]));
    expect(stream).toBe(event.witnessed().toString('latin1'));
  });

  test('gives 2.0 events, even with sorted labels', async () => {
    const log = Log.incept({ style: 'keri2' }).rotate();
    expect((await read(JSON.stringify(log.history.map(entryOf), sortLabels))).stream).toBe(log.stream().toString());
  });

  test('is read by every command', async () => {
    const file = saved(JSON.stringify(events, null, 2));
    const node = await Node.start();
    const expected = { code: 0, counts: { accepted: 3 }, notes: [{ code: 'keria-export' }] };
    expect(await json('verify', file)).toMatchObject({ ...expected, states: { [tip.aid]: { d: tip.said } } });
    expect(await json('inspect', file)).toMatchObject(expected);
    expect(await json('import', file, '--data-dir', node.dir)).toMatchObject(expected);
    await keld(['convert', file, '--out', `${file}.cesr`]);
    expect(readFileSync(`${file}.cesr`)).toEqual(tip.stream());
  });

  test('whose last event was edited fails every command', async () => {
    const file = saved(JSON.stringify([...events.slice(0, 2), { ...events[2], ked: { ...decoded(tip), nt: '0' } }]));
    const node = await Node.start();
    const problem = { code: 'wrong-said', aid: tip.aid, sn: '2', message: expect.stringContaining('"[2].ked"') };
    const expected = { code: 1, counts: { accepted: 2, rejected: 1 }, problems: [problem] };
    expect(await json('verify', file)).toMatchObject(expected);
    expect(await json('import', file, '--data-dir', node.dir)).toMatchObject(expected);
    expect(await json('inspect', file)).toMatchObject({
      code: 1,
      entries: [{}, {}, { fault: { code: 'wrong-said' } }],
    });
    const { code, stderr } = await keld(['convert', file, '--out', `${file}.cesr`]);
    expect([code, stderr, existsSync(`${file}.cesr`)]).toEqual([1, expect.stringContaining('[2].ked'), false]);
  });

  test.for<[string, object, string]>([
    ['another size', { ked: { ...decoded(tip), a: [1] }, atc: '' }, 'malformed-body'],
    ['no version string', { ked: { ...decoded(tip), v: undefined }, atc: attachmentsOf(tip) }, 'malformed-field'],
    ['no body', { ked: null, atc: attachmentsOf(tip) }, 'malformed-field'],
    ['attachments that are no text', { ked: decoded(tip), atc: 7 }, 'malformed-attachment'],
    ['no attachments', { ked: decoded(tip) }, 'unsigned'],
  ])('whose last event has %s is refused', async ([, last, code]) => {
    const file = saved(JSON.stringify([...events.slice(0, 2), last]));
    expect(await json('verify', file)).toMatchObject({ code: 1, problems: [{ code }] });
  });

  test('that is cut short or damaged is called that', async () => {
    const cut = compact.slice(0, compact.lastIndexOf(',{"ked"'));
    expect(await read(cut)).toMatchObject({
      stream: '',
      diagnosis: expect.stringContaining('export that is cut short'),
    });
    expect((await read(compact.replace(':', ';'))).diagnosis).toContain('invalid at byte 7');
    expect((await read(`Saved on Monday:\n${compact}`)).diagnosis).toContain('invalid at byte 0');
  });

  test('beside a stream adds only the events that the stream lacks', async () => {
    const cesr = tip.prior!.stream().toString() + tip.receipt(...witnessKeys(1)).toString();
    const { stream, faults } = await read(
      JSON.stringify({ cesr, events, first: { ked: { ...decoded(icp), a: [1] } } }),
    );
    expect([stream, faults]).toEqual([Buffer.concat([Buffer.from(cesr), tip.witnessed()]).toString('latin1'), []]);
  });
});

describe('a credential', () => {
  const issuer = Log.incept();
  const registry = createRegistry(issuer);
  const registered = issuer.approve(registry);

  function credential(name: string, after: Log) {
    const sad = JSON.parse(
      finished(
        `{"v":"ACDC10JSON000000_","d":"SAID","i":"${issuer.aid}","ri":"${registry.said}","a":{"name":"${name}"}}`,
      ),
    );
    const issued = issue(registry, sad.d);
    const anchor = after.approve(issued);
    const exported = {
      ...{ sad, atc: `-IAB${sad.d}0A${'A'.repeat(22)}${issued.said}` },
      ...{ iss: decoded(issued), issatc: `-VAS-GAB0A${'A'.repeat(21)}C${anchor.said}`, rev: null, revatc: null },
      ...{ schema: { title: name }, chains: [], status: { vn: [1, 0], et: 'iss' } },
      ...{ anc: decoded(anchor), ancatc: [attachmentsOf(anchor)] },
    };
    return { issued, anchor, exported };
  }
  const parent = credential('Zoë', registered);
  const child = credential('Li', parent.anchor);
  const revoked = revoke(registry, child.issued);
  const revokedAt = child.anchor.approve(revoked);
  const exported = {
    ...{ ...child.exported, chains: [parent.exported] },
    ...{ rev: decoded(revoked), revatc: '', revanc: decoded(revokedAt), revancatc: attachmentsOf(revokedAt) },
  };

  test("verifies with its chain and its revocation, beside the issuer's log and registry", async () => {
    const context = saved(Buffer.concat([registered.stream(), registry.raw]));
    expect(await json('verify', saved(JSON.stringify([exported], null, 2)), context)).toMatchObject({
      code: 0,
      counts: { accepted: 9, skipped: 2 },
      credentials: [
        { i: parent.exported.sad.d, status: 'issued' },
        { i: exported.sad.d, status: 'revoked' },
      ],
    });
  });

  test('alone waits for what the export lacks', async () => {
    expect(await json('verify', saved(JSON.stringify(parent.exported)))).toMatchObject({
      code: 1,
      problems: [{ code: 'awaiting-prior' }, { code: 'awaiting-registry' }],
    });
  });

  test('is checked against its SAID', async () => {
    const { faults } = await read(JSON.stringify(exported).replace('"name":"Zoë"', '"name":"Zoé"'));
    expect(faults).toMatchObject([{ code: 'wrong-said', message: expect.stringContaining('.chains[0].sad') }]);
  });

  test('cannot be rebuilt once its labels are sorted', async () => {
    const { faults } = await read(JSON.stringify(parent.exported, sortLabels));
    expect(faults).toMatchObject([{ code: 'wrong-fields', message: expect.stringContaining('without sorting') }]);
  });
});
