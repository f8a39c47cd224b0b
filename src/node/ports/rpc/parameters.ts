import { z } from 'zod';
import { isAid } from '../../../kel/cesr/primitives.js';
import type { Network } from '../../../p2p/network.js';
import type { Attestation } from '../../issuer/attestation.js';
import type { Watcher } from '../../follow/watcher.js';

/** What exists only once the node is up. */
export interface Running {
  readonly urls: readonly string[];
  readonly oobi: string;
  readonly watcher: Watcher;
  readonly network: Network | undefined;
  readonly attestation: Attestation;
}

export const identifier = z.string().refine(isAid, 'is not an AID or a SAID');
export const none = z.strictObject({});
export const oneAid = z.strictObject({ aid: identifier });
