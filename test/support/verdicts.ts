import { Verifier } from '../../src/kel/index.js';

/** Verifies messages in the order given. `codes` lists each problem as "verdict:code". */
export function verified(...messages: (Buffer | string)[]) {
  const verifier = new Verifier();
  for (const message of messages) verifier.write(Buffer.from(message));
  verifier.end();
  const report = verifier.report();
  return {
    ...report,
    verifier,
    codes: report.problems.map(({ verdict, code }) => `${verdict}:${code}`),
    tip: ({ aid }: { aid: string }) => report.states[aid]?.d,
    state: ({ aid }: { aid: string }) => verifier.state(aid)!,
  };
}
