import { z } from 'zod';
import { identifier, minaKey, minaSignature, parse } from '../../attest/formats/values.js';
import { CredentialRefusal } from '../../attest/refusal.js';
import { verifySignature } from '../../kel/crypto/signatures.js';
import { readSigned } from '../../kel/dialects/index.js';
import { writeReply } from '../../kel/dialects/keri1/write.js';
import type { Identity } from '../core/identity.js';

const ROUTE = '/keld/issuer/v1';

const announcementSchema = z.strictObject({
  aid: identifier,
  issuer: minaKey,
  walletIssuer: minaKey,
  /** The issuer key's signature on the AID, so that no node can announce another's key. */
  possession: minaSignature,
  o1js: z.string().max(32),
});

export type Announcement = z.output<typeof announcementSchema>;

/** A KERI reply by which a node's AID vouches for its Mina keys. */
export function writeAnnouncement(identity: Identity, announcement: Announcement): string {
  return identity.signed(writeReply(ROUTE, announcement, Date.now())).toString();
}

/** Checks the AID's signature. `possession` is left to the caller, since it takes o1js. */
export function readAnnouncement(reply: string): Announcement {
  const { message, attachments } = readSigned(Buffer.from(reply));
  if (message.kind !== 'reply' || message.route !== ROUTE || !reply.startsWith('{'))
    throw new CredentialRefusal('malformed', `The message is not a JSON reply with the route ${ROUTE}.`);
  const announced = parse(announcementSchema, (JSON.parse(message.raw.toString()) as { a: unknown }).a, 'announcement');
  const couple = attachments.couples.find(({ signer }) => signer.text === announced.aid && !signer.transferable);
  if (couple && verifySignature(couple.signer, couple.signature, message.raw)) return announced;
  throw new CredentialRefusal('not-controller', `The announcement is not signed by ${announced.aid}.`);
}
