/** The two tables of count codes, and the variant of 1.0 in which the drafts count a receipt's couples by `-A`. */
export type Table = 'cesr1' | 'cesr2' | 'draft-receipt';

/** What an item of a group is made of. `nested` is a group, and `signed` is a group of signatures or a lone one. */
export type Part = 'primitive' | 'number' | 'signature' | 'signed' | 'nested';

export interface GroupType {
  readonly meaning: string;
  /** The letter of its code in each table that has it. CESR 2.0 reuses the letters of 1.0 for other groups. */
  readonly cesr1?: string;
  readonly cesr2?: string;
  /** A part that comes once, before the items. */
  readonly lead?: Part;
  /** With no item, the rest of the group is kept as it stands. */
  readonly item?: readonly Part[];
  /** CESR 1.0 counts this group in quadlets, as 2.0 does every group, and not in items. */
  readonly sized?: true;
}

const EVENT_SEAL = ['primitive', 'number', 'primitive'] as const;

const TYPES = {
  controller: { meaning: 'controller signatures', cesr1: 'A', cesr2: 'K', item: ['signature'] },
  witness: { meaning: 'witness signatures', cesr1: 'B', cesr2: 'L', item: ['signature'] },
  couples: { meaning: 'signatures by non-transferable AIDs', cesr1: 'C', cesr2: 'M', item: ['primitive', 'primitive'] },
  endorsements: { meaning: 'receipts by transferable AIDs', cesr1: 'D', cesr2: 'N', item: [...EVENT_SEAL, 'signed'] },
  firstSeen: { meaning: 'first-seen number and time', cesr1: 'E', cesr2: 'O', item: ['number', 'primitive'] },
  signers: { meaning: 'signatures under a named key state', cesr1: 'F', cesr2: 'X', item: [...EVENT_SEAL, 'nested'] },
  sourceSeal: { meaning: 'the place of the anchor', cesr1: 'G', cesr2: 'S', item: ['number', 'primitive'] },
  latestSigners: { meaning: 'signatures under the latest keys', cesr1: 'H', cesr2: 'Y', item: ['primitive', 'nested'] },
  sourceEvent: { meaning: 'the log and place of the anchor', cesr1: 'I', cesr2: 'T', item: EVENT_SEAL },
  partSigners: { meaning: 'signatures on a part of a credential', cesr1: 'J', item: ['primitive', 'nested'] },
  partSignerList: { meaning: 'signatures on parts of a credential', cesr1: 'K', lead: 'primitive', item: ['nested'] },
  pathed: { meaning: 'attachments of an enclosed message', cesr1: 'L', cesr2: 'P', lead: 'primitive', sized: true },
  wrapper: { meaning: 'all attachments', cesr1: 'V', cesr2: 'C', item: ['nested'], sized: true },
  generic: { meaning: 'a generic group', cesr1: 'W', cesr2: 'A', item: ['nested'], sized: true },
  payload: { meaning: 'an encrypted payload', cesr1: 'Z', cesr2: 'Z', item: ['primitive'] },
  digestSeals: { meaning: 'digest seals', cesr2: 'Q', item: ['primitive'] },
  rootSeals: { meaning: 'Merkle root seals', cesr2: 'R', item: ['primitive'] },
  latestSeals: { meaning: 'seals of latest establishment events', cesr2: 'U', item: ['primitive'] },
  backerSeals: { meaning: 'registrar backer seals', cesr2: 'V', item: ['primitive', 'primitive'] },
  typedSeals: { meaning: 'typed digest seals', cesr2: 'W', item: ['primitive', 'primitive'] },
  blindedState: { meaning: 'blinded credential state', cesr2: 'a' },
  boundState: { meaning: 'bound blinded credential state', cesr2: 'b' },
  media: { meaning: 'typed media', cesr2: 'c' },
} as const satisfies Record<string, GroupType>;

export type GroupKind = keyof typeof TYPES;
export const GROUP_TYPES: Record<GroupKind, GroupType> = TYPES;

function kindsByLetter(table: 'cesr1' | 'cesr2'): Map<string | undefined, GroupKind> {
  return new Map((Object.keys(TYPES) as GroupKind[]).map((kind) => [GROUP_TYPES[kind][table], kind]));
}

const KINDS: Record<Table, Map<string | undefined, GroupKind>> = {
  cesr1: kindsByLetter('cesr1'),
  cesr2: kindsByLetter('cesr2'),
  'draft-receipt': kindsByLetter('cesr1').set('A', 'couples'),
};

export function kindOf(letter: string, table: Table): GroupKind | undefined {
  return KINDS[table].get(letter);
}

export function letterOf(kind: GroupKind, table: Table): string | undefined {
  if (table !== 'draft-receipt') return GROUP_TYPES[kind][table];
  return kind === 'couples' ? 'A' : GROUP_TYPES[kind].cesr1;
}

export function nameOf(table: Table): string {
  return table === 'cesr2' ? 'CESR 2.0' : 'CESR 1.0';
}

/** The code that selects a table for the rest of a stream. */
export function genusCode(table: Table): string {
  return table === 'cesr2' ? '-_AAACAA' : '-_AAABAA';
}

// Each pattern is a group's letter and the first characters of what it holds.
const SIGNATURE = '(?:[A-F]|[023][A-F])';
const ONLY_IN_CESR1 = new RegExp(`^(?:[AB]${SIGNATURE}|C[B1]|[DFHI]|[EG]0A|J[4-6]|V-)`);
const ONLY_IN_CESR2 = new RegExp(`^(?:C-|[KL]${SIGNATURE}|[MNOPSTXY]\\w)`);

/**
 * Streams may omit the genus code, and get joined to one another. A message's first group nearly always shows its
 * table, since it would be malformed under the other.
 */
export function tableShownBy(letter: string, content: string): Table | undefined {
  if (ONLY_IN_CESR1.test(letter + content)) return 'cesr1';
  return ONLY_IN_CESR2.test(letter + content) ? 'cesr2' : undefined;
}

/** Whether a group is a message body: native with fixed fields, native with labels, or wrapped in a primitive. */
export function isBodyGroup(letter: string, content: string): boolean {
  return /^(?:F(?:0O|Y)|G0J|H[4-9])/.test(letter + content);
}
