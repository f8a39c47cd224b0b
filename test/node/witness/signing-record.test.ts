import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { RecordFile } from '../../../src/node/witness/record-file.js';
import { type Signing, SigningRecord } from '../../../src/node/witness/signing-record.js';
import { cleanUp, scratchFolder } from '../../support/processes.js';

afterAll(cleanUp);

/** `3@2a` is version a of event 3, under the keys of event 2. */
function event(name: string, aid = 'log'): Signing {
  const [, sn, establishment] = /^(\d+)@(\d+)/.exec(name)!;
  return { aid, sn: Number(sn), establishment: Number(establishment), said: name };
}

const newRecord = () => new SigningRecord(RecordFile.create(join(scratchFolder(), 'record'), 'owner'));

test.for([
  ['the next event', '0@0 1@0', '2@0', true],
  ['the same event again', '0@0 1@0 2@0', '1@0', true],
  ['a second inception', '0@0', '0@0b', false],
  ['a rival interaction', '0@0 1@0 2@0', '1@0b', false],
  ['a rival rotation', '0@0 1@1', '1@1b', false],
  ['an interaction in place of a rotation', '0@0 1@1', '1@0', false],
  ['a recovery', '0@0 1@0 2@0', '1@1', true],
  ['what follows a recovery', '0@0 1@0 2@0 1@1', '2@1', true],
  ['a rival of what follows a recovery', '0@0 1@0 2@0 1@1 2@1', '2@1b', false],
  ['a rival of a superseded event', '0@0 1@0 2@0 1@1', '2@0b', false],
  ['a recovery behind a later rotation', '0@0 1@0 2@2', '1@1', false],
  ['a position that it had passed over', '0@0 2@0', '1@0', true],
  ['a rival of the latest, after filling a gap', '0@0 2@0 1@0', '2@0b', false],
] as const)('%s: after %s, %s is signed: %s', ([, earlier, name, isSigned]) => {
  const record = newRecord();
  for (const each of earlier.split(' ')) expect(record.claim(event(each), undefined, () => false)).toBe(true);
  expect(record.claim(event(name), undefined, () => false)).toBe(isSigned);
  expect(record.has(event(name))).toBe(isSigned);
});

test('it does not sign on top of a rival, and only the delegator can replace a rotation', () => {
  const record = newRecord();
  for (const name of ['0@0', '1@1', '2@1']) record.remember(event(name), false);
  expect(record.claim(event('3@1'), event('2@1b'), () => false)).toBe(false);
  expect(record.claim(event('1@1b'), event('0@0'), ({ said }) => said === '1@1')).toBe(true);
  expect(record.claim(event('1@1c'), event('0@0'), ({ said }) => said === '1@1')).toBe(false);
  expect(record.claim(event('2@1b'), event('1@1b'), () => false)).toBe(true);
});

test('the file answers as a plain list would, across flushes and reopenings', () => {
  // The first two AIDs have the same CRC-32, and so share a chain.
  const aids = ['plumless', 'buckeroo', 'other'];
  const step = fc.record({
    aid: fc.constantFrom(...aids),
    sn: fc.nat(5),
    isLatest: fc.boolean(),
    reopen: fc.boolean(),
  });
  fc.assert(
    fc.property(fc.array(step, { maxLength: 30 }), (steps) => {
      const path = join(scratchFolder(), 'record');
      const list: (Signing & { isLatest: boolean })[] = [];
      let file = RecordFile.create(path, 'owner');
      for (const [number, { aid, sn, reopen, ...rest }] of steps.entries()) {
        const isLatest = rest.isLatest || !file.latest(aid);
        list.push({ ...event(`${sn}@0 ${number}`, aid), isLatest });
        file.append(list.at(-1)!, isLatest);
        if (reopen) {
          const mark = file.flush();
          file.close();
          file = RecordFile.open(path, 'owner', mark)!;
        }
        for (const each of aids) {
          const own = list.filter((signing) => signing.aid === each);
          expect(file.latest(each)?.said).toBe(own.findLast((signing) => signing.isLatest)?.said);
          expect(file.at(each, sn).map(({ said }) => said)).toEqual(
            own.filter((signing) => signing.sn === sn).map(({ said }) => said),
          );
        }
      }
      expect([...file.allLatest()].length).toBe(new Set(list.map(({ aid }) => aid)).size);
      file.close();
    }),
    { seed: 12, numRuns: 60 },
  );
});
