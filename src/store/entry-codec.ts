import { bodyOf } from '../kel/cesr/body-reader.js';
import type { IndexedSignature, PublicKey, Suite } from '../kel/crypto/signatures.js';
import type { Dialect } from '../kel/dialects/dialect.js';
import { DIALECTS } from '../kel/dialects/index.js';
import { keri1, keri1OldPad } from '../kel/dialects/keri1/index.js';
import { readUsualInteraction } from '../kel/dialects/keri1/usual-form.js';
import type { Entry, EventEntry } from '../kel/ledger/entries.js';
import { required } from '../kel/ledger/ledger.js';
import type { EventSignatures, Fork, HeldReply } from '../kel/ledger/records.js';
import type { KeyEvent, Message, RegistryEvent } from '../kel/messages.js';
import type { Codec } from './record.js';

/** A Mina credential, or a share of one, that this node signed. Times are in seconds. */
export interface Issuance {
  readonly form: 'simple' | 'wallet' | 'share' | 'recursive';
  /** The credential's hash. */
  readonly hash: string;
  /** A DID or a Mina key. */
  readonly owner: string;
  readonly latestEvent: string;
  readonly issuedAt: number;
  readonly expiresAt: number;
}

export type AllowScope = 'aid' | 'delegator';

/** What the operator last decided about serving an AID. */
export interface Block {
  readonly blocked: boolean;
  readonly since: number;
  /** `earlier` means that it was erased under a block that has since been lifted. */
  readonly erase?: 'started' | 'done' | 'earlier' | undefined;
}

/** An event that this node signed, and the sequence number of the establishment event that rules it. */
type PlainSigning = readonly [sn: number, said: string, establishment: number];

/** What the node itself decided about an AID, beside what the validator did. */
export type PolicyEntry =
  | { readonly kind: 'keep'; readonly aid: string }
  | { readonly kind: 'issuance'; readonly aid: string; readonly issuance: Issuance }
  | { readonly kind: 'allow'; readonly aid: string; readonly scope: AllowScope; readonly allowed: boolean }
  | { readonly kind: 'block'; readonly aid: string; readonly block: Block }
  | { readonly kind: 'quota'; readonly aid: string; readonly bytes: number | undefined }
  /** Stands in for the receipts of a log that is erased. */
  | { readonly kind: 'signed'; readonly aid: string; readonly signings: readonly PlainSigning[] }
  /** `by` is the AID of the client that asked, or empty for the operator. */
  | {
      readonly kind: 'watch';
      readonly aid: string;
      readonly by: string;
      readonly watched: boolean;
      readonly oobi: string | undefined;
    };

export type JournalEntry = Entry | PolicyEntry;

export function isPolicy(entry: JournalEntry): entry is PolicyEntry {
  return entry.kind !== 'event' && entry.kind !== 'reply' && entry.kind !== 'registry';
}

// Records hold places in this list, so it may only be appended to.
const SUITES: readonly Suite[] = ['ed25519', 'secp256k1', 'p256', 'ed448'];

type PlainMessage = [dialect: number, raw: Buffer];
type PlainIndexed = [suite: number, raw: Uint8Array, index: number, priorIndex: number | undefined];
type PlainSignatures = [
  controller: PlainIndexed[],
  witness: PlainIndexed[],
  couples: [dialect: number, signer: string, raw: Uint8Array][],
  groups: [aid: string, sn: number, said: string, signatures: PlainIndexed[]][],
];
type PlainChange = [
  PlainSignatures,
  headAt: number | undefined,
  pinned: boolean,
  verified: boolean | undefined,
  Fork | undefined,
  asGuest?: true,
];
type PlainEntry =
  | ['e', PlainMessage, ...PlainChange]
  | ['u', [aid: string, sn: number, said: string], ...PlainChange]
  | ['r', aid: string, PlainMessage, PlainSignatures]
  | ['t', issuer: string, PlainMessage, PlainSignatures, backers: string[]]
  | ['w', aid: string, by: string, watched: boolean, oobi: string | undefined]
  | ['k', aid: string]
  | ['b', aid: string, blocked: boolean, since: number, erase: Block['erase']]
  | ['q', aid: string, bytes: number | undefined]
  | ['s', aid: string, readonly PlainSigning[]]
  | ['m', aid: string, Issuance]
  | ['a', aid: string, AllowScope, allowed: boolean];

export const entryCodec: Codec<JournalEntry, PlainEntry> = {
  encode(entry) {
    switch (entry.kind) {
      case 'event': {
        const change: PlainChange = [
          encodeSignatures(entry.signatures),
          entry.headAt,
          entry.pinned ?? false,
          entry.verified,
          entry.fork,
        ];
        if (entry.asGuest) change.push(true);
        return entry.event
          ? ['e', encodeMessage(entry.event), ...change]
          : ['u', [entry.aid, entry.sn, entry.said], ...change];
      }
      case 'reply':
        return ['r', entry.aid, encodeMessage(entry.reply), encodeSignatures(entry.signatures)];
      case 'registry':
        return [
          't',
          entry.aid,
          encodeMessage(entry.event),
          encodeSignatures(entry.signatures),
          encodeKeys(entry.backers),
        ];
      case 'watch':
        return ['w', entry.aid, entry.by, entry.watched, entry.oobi];
      case 'issuance':
        return ['m', entry.aid, entry.issuance];
      case 'keep':
        return ['k', entry.aid];
      case 'block':
        return ['b', entry.aid, entry.block.blocked, entry.block.since, entry.block.erase];
      case 'quota':
        return ['q', entry.aid, entry.bytes];
      case 'signed':
        return ['s', entry.aid, entry.signings];
      case 'allow':
        return ['a', entry.aid, entry.scope, entry.allowed];
    }
  },

  decode(plain) {
    switch (plain[0]) {
      case 'e': {
        const [, message, ...change] = plain;
        const event = decodeMessage(message) as KeyEvent;
        return { kind: 'event', aid: event.aid, sn: event.sn, said: event.said, event, ...decodeChange(change) };
      }
      case 'u': {
        const [, [aid, sn, said], ...change] = plain;
        return { kind: 'event', aid, sn, said, ...decodeChange(change) };
      }
      case 'r':
        return {
          kind: 'reply',
          aid: plain[1],
          reply: decodeMessage(plain[2]) as HeldReply['reply'],
          signatures: decodeSignatures(plain[3]),
        };
      case 't': {
        const event = decodeMessage(plain[2]) as RegistryEvent;
        return {
          kind: 'registry',
          aid: plain[1],
          event,
          signatures: decodeSignatures(plain[3]),
          backers: decodeKeys(plain[4], event.dialect),
        };
      }
      case 'w':
        return { kind: 'watch', aid: plain[1], by: plain[2], watched: plain[3], oobi: plain[4] };
      case 'm':
        return { kind: 'issuance', aid: plain[1], issuance: plain[2] };
      case 'k':
        return { kind: 'keep', aid: plain[1] };
      case 'b':
        return { kind: 'block', aid: plain[1], block: { blocked: plain[2], since: plain[3], erase: plain[4] } };
      case 'q':
        return { kind: 'quota', aid: plain[1], bytes: plain[2] };
      case 's':
        return { kind: 'signed', aid: plain[1], signings: plain[2] };
      case 'a':
        return { kind: 'allow', aid: plain[1], scope: plain[2], allowed: plain[3] };
    }
  },
};

export function encodeKeys(keys: readonly PublicKey[]): string[] {
  return keys.map(({ text }) => text);
}

export function decodeKeys(texts: readonly string[], dialect: Dialect): PublicKey[] {
  return texts.map((text) => required(dialect.readKey(text), 'a key'));
}

function decodeChange([signatures, headAt, pinned, verified, fork, asGuest]: PlainChange): Omit<
  EventEntry,
  'kind' | 'aid' | 'sn' | 'said'
> {
  return { signatures: decodeSignatures(signatures), headAt, pinned, verified, fork, asGuest };
}

function encodeMessage({ dialect, raw }: Message): PlainMessage {
  return [DIALECTS.indexOf(dialect), raw];
}

function decodeMessage([dialect, raw]: PlainMessage): Message {
  const usual = DIALECTS[dialect] === keri1 ? readUsualInteraction(raw) : undefined;
  return usual ?? required(DIALECTS[dialect], 'a dialect').read(bodyOf(raw));
}

/** Signatures are stored decoded, since each reader may need them under different codes. */
function encodeSignatures({ controller, witness, couples, groups }: EventSignatures): PlainSignatures {
  return [
    controller.map(encodeIndexed),
    witness.map(encodeIndexed),
    couples.map(({ signer, signature }) => [
      DIALECTS.indexOf(signer.today === undefined ? keri1 : keri1OldPad),
      signer.text,
      signature.raw,
    ]),
    groups.map(({ aid, establishment, signatures }) => {
      const { sn, said } = required(establishment, 'a signing event');
      return [aid, sn, said, signatures.map(encodeIndexed)];
    }),
  ];
}

function decodeSignatures([controller, witness, couples, groups]: PlainSignatures): EventSignatures {
  return {
    controller: controller.map(decodeIndexed),
    witness: witness.map(decodeIndexed),
    couples: couples.map(([dialect, text, raw]) => {
      const signer = required(DIALECTS[dialect]?.readKey(text), 'a key');
      return { signer, signature: { suite: signer.suite, raw } };
    }),
    groups: groups.map(([aid, sn, said, signatures]) => ({
      aid,
      establishment: { sn, said },
      signatures: signatures.map(decodeIndexed),
    })),
  };
}

function encodeIndexed({ suite, raw, index, priorIndex }: IndexedSignature): PlainIndexed {
  return [SUITES.indexOf(suite), raw, index, priorIndex];
}

function decodeIndexed([suite, raw, index, priorIndex]: PlainIndexed): IndexedSignature {
  return { suite: required(SUITES[suite], 'a signature suite'), raw, index, priorIndex };
}
