import { rm } from 'node:fs/promises';
import type { LineageProof } from '../../attest/formats/lineage.js';
import { type LineageOrder, makeLineage } from '../../attest/lineage/maker.js';
import { readIfThere, writeFileDurably } from '../base/files.js';

const PUBLIC = 0o644;

/** Makes a proof in a file. Each step is saved beside it, so a run that is stopped carries on from there. */
export async function makeLineageFile(
  path: string,
  order: Omit<LineageOrder, 'checkpoint' | 'save'>,
): Promise<LineageProof> {
  const partial = `${path}.partial`;
  const saved = await readIfThere(partial);
  const save = (checkpoint: string): Promise<void> => writeFileDurably(partial, checkpoint, PUBLIC);
  // A folder that cannot be written to must not cost minutes of proving first.
  if (!saved) await save('');
  const lineage = await makeLineage({ ...order, checkpoint: saved?.toString(), save }).catch(async (error: unknown) => {
    if ((await readIfThere(partial))?.length === 0) await rm(partial);
    throw error;
  });
  await writeFileDurably(path, `${JSON.stringify(lineage, null, 2)}\n`, PUBLIC);
  await rm(partial, { force: true });
  return lineage;
}
