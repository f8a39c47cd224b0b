import { withAttachments } from '../../src/kel/cesr/attachment-writer.js';
import { digestOf } from '../../src/kel/cesr/primitives.js';
import { writeBody } from '../../src/kel/dialects/keri1/write.js';
import { indexed, type Log, saidOf } from './controller.js';
import type { Key } from './keys.js';

const dt = '2026-01-02T03:04:05.000000+00:00';
let made = 0;

export const newSaid = () => digestOf(Buffer.from(`subject ${made++}`));

export function registryEvent(fields: Record<string, unknown>) {
  const raw = writeBody(fields, { saidLabels: fields.t === 'vcp' ? ['d', 'i'] : ['d'] });
  const said = saidOf(raw);
  const seal = { i: fields.t === 'vcp' ? said : (fields.i as string), s: fields.s as string, d: said };
  const backed = (...backers: [Key, number][]) =>
    withAttachments(raw, { witness: backers.map(([key, index]) => indexed(key, raw, index, index)) });
  return { raw, said, seal, backed };
}

type Event = ReturnType<typeof registryEvent>;

export function createRegistry(issuer: Log, backers: Key[] = []) {
  const traits = backers.length > 0 ? [] : ['NB'];
  return registryEvent({
    t: 'vcp',
    d: '',
    i: '',
    ii: issuer.aid,
    s: '0',
    c: traits,
    bt: String(backers.length),
    b: backers.map(({ text }) => text),
    n: newSaid(),
  });
}

export const issue = (registry: Event, i = newSaid()) =>
  registryEvent({ t: 'iss', d: '', i, s: '0', ri: registry.said, dt });

export const revoke = (registry: Event, issued: Event, time = dt) =>
  registryEvent({ t: 'rev', d: '', i: issued.seal.i, s: '1', ri: registry.said, p: issued.said, dt: time });

export const issueBacked = (at: Event) =>
  registryEvent({ t: 'bis', d: '', i: newSaid(), ii: at.seal.i, s: '0', ra: at.seal, dt });

export const revokeBacked = (at: Event, issued: Event) =>
  registryEvent({ t: 'brv', d: '', i: issued.seal.i, s: '1', p: issued.said, ra: at.seal, dt });
