import { TYPE_NAMES } from '../../kel/event-types.js';
import type { Category } from '../resolve/categories.js';

export const CATEGORY_NAMES: Readonly<Record<Category, string>> = {
  duplicitous: 'Forked',
  corrupt: 'Corrupt',
  unconfirmed: 'Unconfirmed',
  'no-log': 'No log yet',
  'awaiting-receipts': 'Awaiting receipts',
  'awaiting-delegator': 'Awaiting delegator',
  verified: 'Verified',
  'non-transferable': 'Non-transferable',
};

export function decimal(hex: string): string {
  return figure(parseInt(hex, 16));
}

export function figure(count: number): string {
  return count.toLocaleString('en');
}

export function typeName(type: string): string {
  return TYPE_NAMES[type] ?? type;
}

export function milliseconds(value: number): string {
  return value >= 1000 ? `${Number((value / 1000).toPrecision(2))} s` : `${Number(value.toPrecision(2))} ms`;
}

/** Enough of an AID to tell it from the others on a page. */
export function shortened(text: string): string {
  return /^[\w-]{44,}$/.test(text) ? `${text.slice(0, 8)}…` : text;
}
