const BEFORE = /[\s\p{Cf}"'`“”„‘’«»<([]/u;
const AFTER = /[\s\p{Cf}"'`“”‘’«»>)\],;.]/u;

/** An AID, a DID or a URL, without the blank space, quotes and punctuation that were copied with it. */
export function unwrapPasted(text: string): string {
  let [start, end] = [0, text.length];
  while (start < end && BEFORE.test(text.charAt(start))) start++;
  // A bare URL may really end in a bracket or a full stop.
  const isBareUrl = /^https?:/i.test(text.slice(start, start + 6)) && text.slice(0, start).trim() === '';
  while (start < end && (isBareUrl ? /[\s\p{Cf}]/u : AFTER).test(text.charAt(end - 1))) end--;
  const inner = text.slice(start, end);
  // A DID is often copied from one of its keys, with that key's fragment.
  return inner.startsWith('did:') ? (inner.split('#', 1)[0] ?? inner) : inner;
}
