import { TYPE_NAMES } from '../../kel/event-types.js';

export function decimal(hex: string): string {
  return parseInt(hex, 16).toLocaleString('en');
}

export function capitalised(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

export function typeName(type: string): string {
  return TYPE_NAMES[type] ?? type;
}

export function duration(seconds: number): string {
  const units = [
    [86_400, 'd'],
    [3600, 'h'],
    [60, 'min'],
  ] as const;
  const [size, unit] = units.find(([each]) => seconds >= 2 * each) ?? [1, 's'];
  return `${Math.max(0, Math.floor(seconds / size))} ${unit}`;
}
