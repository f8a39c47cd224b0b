import { expect, test } from 'vitest';
import { Introductions } from '../../src/p2p/hosts/introductions.js';

test('a listed peer is dialled first by the lower id, then by both, until it is connected or has had five tries', async () => {
  const dialled: string[] = [];
  const introductions = new Introductions({
    ownId: 'b',
    isConnected: (id) => id === 'd' && dialled.includes('d'),
    dial: (id) => Promise.resolve(dialled.push(id)),
  });
  introductions.add(['a', 'b', 'c', 'd']);
  const rounds = [];
  while (rounds.length < 6) {
    const before = dialled.length;
    await introductions.tryEach();
    rounds.push(dialled.slice(before).join(''));
  }
  expect(rounds).toEqual(['cd', 'c', 'ac', 'ac', 'ac', '']);
});
