export interface Narrator {
  /** Begins a step. `name` is stable, for programs. */
  step(name: string, title: string): void;
  say(line: string, facts?: object): void;
}

export function shortened(identifier: string): string {
  return `${identifier.slice(0, 10)}…`;
}
