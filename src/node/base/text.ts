/** Escapes control characters, so that someone else's text cannot act on a terminal. */
export function printable(text: string): string {
  return text.replace(/[^\n\P{C}]/gu, (character) => character.split('').map(escapeUnit).join(''));
}

function escapeUnit(unit: string): string {
  return `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
}
