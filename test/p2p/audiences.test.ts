import { expect, test } from 'vitest';
import { Audiences } from '../../src/p2p/gossip/audiences.js';

test('a relay is needless only while its author has said that it reaches every one of these peers', () => {
  const audiences = new Audiences();
  expect(audiences.includesAll('author', [])).toBe(false);
  audiences.set('author', { peers: ['relay', 'near'] });
  expect(audiences.includesAll('author', ['author', 'near'])).toBe(true);
  expect(audiences.includesAll('author', ['near', 'far'])).toBe(false);
  expect(audiences.includesAll('near', ['relay'])).toBe(false);
  audiences.forget('author');
  expect(audiences.includesAll('author', ['near'])).toBe(false);
});
