import { z } from 'zod';
import { isAid } from '../../../kel/cesr/primitives.js';

export const identifier = z.string().refine(isAid, 'is not an AID or a SAID');
export const none = z.strictObject({});
export const oneAid = z.strictObject({ aid: identifier });
