import { call } from './session.js';

const KEEP_URL_MS = 60_000;

/** The proofs of all of an AID's forks, or of the one that has this event. */
export async function downloadProofs(aid: string, said?: string): Promise<void> {
  const proofs = await call('kel_duplicity', { aid });
  const wanted = proofs.filter(({ saids }) => said === undefined || saids.includes(said));
  save(`duplicity-${aid}.cesr`, wanted);
}

export async function downloadLog(aid: string): Promise<void> {
  save(`${aid}.cesr`, [await call('kel_log', { aid })]);
}

function save(name: string, streams: readonly { base64: string }[]): void {
  const parts = streams.map(({ base64 }) => Uint8Array.from(atob(base64), (byte) => byte.charCodeAt(0)));
  const href = URL.createObjectURL(new Blob(parts, { type: 'application/cesr' }));
  Object.assign(document.createElement('a'), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEEP_URL_MS);
}
