import { existsSync, mkdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Running } from './processes.js';

const COMMIT = '9b9381d';
const ROOT = fileURLToPath(new URL('../..', import.meta.url));

async function run(command: string, args: string[], cwd: string, input?: Buffer) {
  const result = await new Running(command, args, { cwd, input }).finished(170_000);
  if (result.code !== 0) throw new Error(`${command} ${args.join(' ')} failed: ${result.stderr}${result.stdout}`);
  return result.bytes;
}

/** The `keld` of the last release: the one that LAST_RELEASE names, or one compiled from git history and kept. */
export async function lastRelease() {
  if (process.env.LAST_RELEASE) return process.env.LAST_RELEASE;
  const folder = join(ROOT, 'node_modules', '.cache', `keld-${COMMIT}`);
  const program = join(folder, 'bin', 'keld.js');
  if (existsSync(program)) return program;
  const files = ['bin', 'src', 'keys', 'package.json', 'tsconfig.json', 'tsconfig.build.json'];
  const archive = await run('git', ['archive', COMMIT, ...files], ROOT).catch((cause: unknown) => {
    const advice = 'Fetch the whole history, or set LAST_RELEASE to the bin/keld.js of a built copy.';
    throw new Error(`The last release is commit ${COMMIT}, which this checkout lacks. ${advice}`, { cause });
  });
  // Node's tools treat whatever is under node_modules as a dependency, so it is compiled elsewhere.
  const building = join(ROOT, `.keld-${COMMIT}-${process.pid}`);
  try {
    mkdirSync(building);
    await run('tar', ['x'], building, archive);
    const compiler = join(ROOT, 'node_modules', 'typescript', 'bin', 'tsc');
    await run(process.execPath, [compiler, '-p', 'tsconfig.build.json', '--noCheck'], building);
    mkdirSync(join(folder, '..'), { recursive: true });
    renameSync(building, folder);
  } catch (error) {
    // Another worker may have built it meanwhile.
    if (!existsSync(program)) throw error;
  } finally {
    rmSync(building, { recursive: true, force: true });
  }
  return program;
}
