export const DIALECT_NAMES = ['keri1', 'keri2', 'keri1-oldpad', 'kid2021', 'kid2020'] as const;
export type DialectName = (typeof DIALECT_NAMES)[number];
