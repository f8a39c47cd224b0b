/** Each kept AID is in the first of these that fits it. Those that most need attention come first. */
export const CATEGORIES = [
  'duplicitous',
  'corrupt',
  'unconfirmed',
  'no-log',
  'awaiting-receipts',
  'awaiting-delegator',
  'verified',
  'non-transferable',
] as const;

export type Category = (typeof CATEGORIES)[number];
