import { readSigned } from '../kel/dialects/index.js';
import type { PublicKey } from '../kel/crypto/signatures.js';
import { P2P_LIMITS } from '../kel/limits.js';
import type { Signed } from '../kel/messages.js';
import { Refusal } from '../kel/refusal.js';
import type { Type } from './amino/index.js';
import type { FeedRequest, FeedResponse, GossipItem, Request, Response, ValueOf } from './messages.js';
import type { Source } from './replica.js';

/** A connected peer that has proved its AID. */
export interface Link {
  readonly id: string;
  readonly key: PublicKey;
  /** It was met on a public port, and no operator chose it. It learns only of AIDs that it names, or that name it. */
  readonly isFound?: boolean;
  request(request: Request): Promise<Response>;
  /** Fails with UnspokenProtocol if the peer is of a release that has no feed. */
  feed?(request: FeedRequest): Promise<FeedResponse>;
  /** Whether gossipsub carries this AID's shard to it. */
  hearsGossipOf?(aid: string): boolean;
  /** Resolves once it has published a receipt in this node's place. Only a peer in the pool can. */
  relay?(item: GossipItem): Promise<unknown>;
  penalise(error: Misbehaviour): void;
}

/** A protocol of one request and one response, beside sync. Its name ends with its version. */
export interface Service<Asked, Answer> {
  readonly name: string;
  readonly request: Type<Asked>;
  readonly response: Type<Answer>;
  /** Its messages are sent with their lengths, so that one stream serves for one request after another. */
  readonly keepsStream?: boolean;
}

export class UnspokenProtocol extends Error {}

/** Something that no honest peer sends. */
export class Misbehaviour extends Error {
  constructor(
    message: string,
    readonly penalty: number = P2P_LIMITS.penalty.forgery,
  ) {
    super(message);
  }
}

/** Undefined if the peer does not have what was asked for. */
export async function ask<Tag extends Response['type']>(
  link: Link,
  request: Request,
  expected: Tag,
): Promise<ValueOf<Response, Tag> | undefined> {
  const { type, value } = await link.request(request);
  if (type === 'unavailable') return undefined;
  if (type !== expected) throw new Misbehaviour(`It answered a request for ${request.type} with ${type}.`);
  return value as never;
}

export function sourceOf(link: Link | undefined, via: Source['via']): Source {
  return { via, isFound: link?.isFound ?? false, sender: link?.key.text };
}

export function readFromPeer(bytes: Uint8Array): Signed {
  try {
    return readSigned(bytes);
  } catch (error) {
    throw error instanceof Refusal ? new Misbehaviour(error.message) : error;
  }
}
