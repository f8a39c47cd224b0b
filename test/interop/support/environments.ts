import { execFile, spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import PQueue from 'p-queue';

const run = promisify(execFile);
const FOLDER = fileURLToPath(new URL('../../../.venvs', import.meta.url));
// Checkouts may share one folder by a link.
const ROOT = existsSync(FOLDER) ? realpathSync(FOLDER) : FOLDER;

const PACKAGES = {
  keripy: ['keri==1.3.6', 'hio==0.6.19'],
  // keri 1.1 cannot create a keystore with a later hio, and its witness opens one twice, which a later lmdb refuses.
  oldKeripy: ['keri==1.1.32', 'hio==0.6.14', 'lmdb==1.6.2'],
  keripy12: ['keri==1.2.14', 'hio==0.6.14'],
  // It installs as `keri`.
  gleifKeri: ['gleif-keri==1.2.17', 'gleif-hio==0.6.21'],
  keri2: ['keri==2.1.0.dev0', 'hio==0.7.19'],
  keria: ['keria==0.4.0'],
};

export type Environment = keyof typeof PACKAGES;

export const binOf = (environment: Environment, program: string) => join(ROOT, environment, 'bin', program);

function findPython(least: string, below: string, names: string[]) {
  const versions = join(process.env.PYENV_ROOT ?? join(homedir(), '.pyenv'), 'versions');
  const fromPyenv = existsSync(versions)
    ? readdirSync(versions).map((version) => join(versions, version, 'bin', 'python'))
    : [];
  const fits = (python: string) =>
    spawnSync(python, ['-c', `import sys; sys.exit(not (${least}) <= sys.version_info < (${below}))`]).status === 0;
  return [...names, 'python3', ...fromPyenv].find(fits);
}

function pythonForKeri1() {
  const python = findPython('3, 12, 2', '3, 14', [process.env.PYTHON ?? 'python3.13', 'python3.12']);
  if (!python) throw new Error('keripy needs Python 3.12.2 to 3.13. Install one, or name it in the PYTHON variable.');
  return python;
}

/** Few systems have Python 3.14 yet, so it comes from conda-forge if it has to. */
async function pythonForKeri2() {
  const prefix = join(ROOT, 'python3.14');
  const installed = join(prefix, 'bin', 'python');
  const python = findPython('3, 14', '3, 15', [process.env.PYTHON_314 ?? 'python3.14', installed]);
  if (python) return python;
  if (spawnSync('micromamba', ['--version']).status !== 0)
    throw new Error('keri 2 needs Python 3.14. Install it or micromamba, or name it in the PYTHON_314 variable.');
  rmSync(prefix, { recursive: true, force: true });
  await run('micromamba', [
    'create',
    '--yes',
    '--quiet',
    '--prefix',
    prefix,
    '--channel',
    'conda-forge',
    'python=3.14',
  ]);
  return installed;
}

/** Makes a virtual environment, unless an earlier run left one with the same packages. */
export async function ensureEnvironment(environment: Environment) {
  const folder = join(ROOT, environment);
  const [marker, wanted] = [join(folder, 'installed.txt'), [folder, ...PACKAGES[environment]].join('\n')];
  if (existsSync(marker) && readFileSync(marker, 'utf8') === wanted) return;
  console.log(`Installing ${PACKAGES[environment].join(' ')}`);
  rmSync(folder, { recursive: true, force: true });
  await run(environment === 'keri2' ? await pythonForKeri2() : pythonForKeri1(), ['-m', 'venv', folder]);
  await run(binOf(environment, 'pip'), ['install', '--quiet', '--disable-pip-version-check', ...PACKAGES[environment]]);
  writeFileSync(marker, wanted);
}

/** Two at a time, since each waits for the network about as long as it works. */
export async function installEnvironments() {
  const environments = Object.keys(PACKAGES) as Environment[];
  await new PQueue({ concurrency: 2 }).addAll(environments.map((each) => () => ensureEnvironment(each)));
}
