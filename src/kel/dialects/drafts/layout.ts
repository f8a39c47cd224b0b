import type { Fields } from '../fields.js';

/** The 2020 and 2021 drafts of KID0003 have the same fields under different labels. */
export interface Labels {
  readonly version: string;
  readonly aid: string;
  readonly sn: string;
  readonly type: string;
  readonly prior: string;
  readonly digest: string;
  readonly threshold: string;
  readonly keys: string;
  readonly next: string;
  readonly witnessThreshold: string;
  readonly witnesses: string;
  readonly cuts: string;
  readonly adds: string;
  readonly traits: string;
  readonly anchors: string;
  readonly location: string;
  readonly endorser: string;
}

export const FIELDS = {
  icp: ['threshold', 'keys', 'next', 'witnessThreshold', 'witnesses', 'traits'],
  dip: ['threshold', 'keys', 'next', 'witnessThreshold', 'witnesses', 'traits', 'location'],
  rot: ['prior', 'threshold', 'keys', 'next', 'witnessThreshold', 'cuts', 'adds', 'anchors'],
  drt: ['prior', 'threshold', 'keys', 'next', 'witnessThreshold', 'cuts', 'adds', 'anchors', 'location'],
  ixn: ['prior', 'anchors'],
  rct: ['digest'],
  vrc: ['digest', 'endorser'],
} as const satisfies Record<string, readonly (keyof Labels)[]>;

/** The labels of a message with these fields after the four that every message starts with. */
export function labelsOf(labels: Labels, fields: readonly (keyof Labels)[]): string[] {
  return (['version', 'aid', 'sn', 'type', ...fields] as const).map((field) => labels[field]);
}

/** What else sets one draft apart from the other. */
export interface Draft {
  readonly labels: Labels;
  /** The bytes from which a digest or signature prefix is derived. */
  prefixInput(inception: Fields): Buffer;
  /** Under today's names. */
  readTraits(inception: Fields): string[];
  writeTrait(trait: string): unknown;
}
