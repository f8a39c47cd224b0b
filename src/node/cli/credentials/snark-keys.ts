import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { encodeCircuitKey, inspectKeyFile, keyFileName } from '../../../attest/snark-keys/circuit-keys.js';
import { type Circuit, CIRCUITS, CREDENTIAL_CIRCUITS, pinOf, PINS_BY_O1JS } from '../../../attest/snark-keys/pins.js';
import { quote } from '../../../kel/refusal.js';
import { type Flags, print, table } from '../output.js';
import { OperatorError, reasonOf } from '../../base/errors.js';
import { o1jsOf, usage } from './arguments.js';
import { withProver } from './steps.js';

export async function exportKeys(names: string[], flags: Flags & { out: string; o1js?: string }): Promise<void> {
  const o1js = o1jsOf(flags);
  const circuits =
    names.length > 0 ? names.map(circuitNamed) : CREDENTIAL_CIRCUITS.filter((each) => PINS_BY_O1JS[o1js][each]);
  const cannotWrite = (error: unknown): never => {
    throw new OperatorError(`Cannot write to ${flags.out}: ${reasonOf(error)}.`);
  };
  await mkdir(flags.out, { recursive: true }).catch(cannotWrite);
  const files = circuits.map((circuit) => ({
    circuit,
    file: join(flags.out, keyFileName(circuit)),
    ...pinOf(circuit, o1js),
  }));
  await withProver(flags, async (prover) => {
    for (const { circuit, file } of files)
      await writeFile(file, encodeCircuitKey(circuit, await prover.on(o1js).run('compile', circuit), o1js)).catch(
        cannotWrite,
      );
  });
  print(flags, files, () => files.map(({ file }) => `Wrote ${file}.`).join('\n'));
}

export async function inspect(file: string, flags: Flags): Promise<void> {
  const { header, bodyBytes, pinned } = await inspectKeyFile(file);
  const keyHash = pinned?.hash ?? null;
  print(flags, { ...header, bodyBytes, circuit: pinned?.circuit ?? null, keyHash }, () =>
    table([
      ['type', header.kind.type],
      ['identifier', header.kind.identifier],
      ['commit', header.commit ?? header.commits?.mina ?? []],
      ['date', header.commit_date ?? []],
      ['length', `${header.length} bytes, of which ${bodyBytes} are the key`],
      ['constraint system', header.constraint_system_hash],
      ['constants', JSON.stringify(header.constraint_constants)],
      ['circuit', pinned ? `${pinned.circuit}, as pinned` : "none of keld's"],
      ['key hash', keyHash ?? []],
    ]),
  );
}

function circuitNamed(name: string): Circuit {
  const circuit = CIRCUITS.find((each) => each === name);
  if (circuit) return circuit;
  throw usage(`There is no circuit ${quote(name)}: choose from ${CIRCUITS.join(', ')}.`);
}
