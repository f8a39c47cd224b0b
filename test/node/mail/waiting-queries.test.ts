import { expect, test } from 'vitest';
import { Notifier } from '../../../src/node/base/notifier.js';
import { WaitingQueries } from '../../../src/node/mail/waiting-queries.js';
import { until } from '../../support/processes.js';

test('a change costs one listener however many wait on it, and each of them is answered once', async () => {
  const changes = new Notifier();
  const queries = new WaitingQueries(changes);
  const answered: number[] = [];
  let reached = 0;
  for (let wanted = 1; wanted <= 500; wanted++) {
    const retry = () => wanted <= reached && answered.push(wanted) > 0;
    queries.add({ id: `query ${wanted}`, signer: `signer ${wanted}`, keys: ['log', 'delegator'], retry });
  }
  expect([changes.count('log'), changes.count('delegator')]).toEqual([1, 1]);
  for (reached of [200, 500]) {
    changes.notify('log');
    changes.notify('delegator');
    await until('the answers', () => queries.size === 500 - reached);
  }
  expect([answered.length, changes.count('log'), changes.count('delegator')]).toEqual([500, 0, 0]);
});
