import { z } from 'zod';
import { aidIn } from '../../../kel/did/did.js';
import { unwrapPasted } from '../../base/pasted.js';

/** An AID or a SAID. A DID stands for its AID. */
export const identifier = z.string().transform((text, context) => {
  const aid = aidIn(unwrapPasted(text));
  if (aid === undefined) context.addIssue('is not an AID or a SAID, or a did:keri or did:webs that ends in one');
  return aid ?? z.NEVER;
});
export const sequenceNumber = z
  .string()
  .regex(/^[\da-f]{1,13}$/, 'must be a sequence number in hex')
  .overwrite((digits) => digits.replace(/^0+(?=.)/, ''));
export const base64 = z.string().refine((text) => !/[^\w+/=\s-]/.test(text), 'is not Base64');
export const none = z.strictObject({});
export const oneAid = z.strictObject({ aid: identifier });
export const limit = z.int().min(1).max(200).default(50);
export const page = z.strictObject({ offset: z.int().min(0).default(0), limit });
