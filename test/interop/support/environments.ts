import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const FOLDER = fileURLToPath(new URL('../../../.venvs', import.meta.url));
// Checkouts may share one folder by a link.
const ROOT = existsSync(FOLDER) ? realpathSync(FOLDER) : FOLDER;

const PACKAGES = {
  keripy: ['keri==1.3.6', 'hio==0.6.19'],
  // keri 1.1 cannot create a keystore with a later hio.
  oldKeripy: ['keri==1.1.32', 'hio==0.6.14'],
  keripy12: ['keri==1.2.14', 'hio==0.6.14'],
  keria: ['keria==0.4.0'],
};

export type Environment = keyof typeof PACKAGES;

export const binOf = (environment: Environment, program: string) => join(ROOT, environment, 'bin', program);

function findPython() {
  const versions = join(process.env.PYENV_ROOT ?? join(homedir(), '.pyenv'), 'versions');
  const fromPyenv = existsSync(versions)
    ? readdirSync(versions).map((version) => join(versions, version, 'bin', 'python'))
    : [];
  const fits = (python: string) =>
    spawnSync(python, ['-c', 'import sys; sys.exit(not (3, 12, 2) <= sys.version_info < (3, 14))']).status === 0;
  const python = [process.env.PYTHON ?? 'python3.13', 'python3.12', 'python3', ...fromPyenv].find(fits);
  if (!python) throw new Error('keripy needs Python 3.12.2 to 3.13. Install one, or name it in the PYTHON variable.');
  return python;
}

/** Makes a virtual environment, unless an earlier run left one with the same packages. */
export function ensureEnvironment(environment: Environment) {
  const folder = join(ROOT, environment);
  const [marker, wanted] = [join(folder, 'installed.txt'), [folder, ...PACKAGES[environment]].join('\n')];
  if (existsSync(marker) && readFileSync(marker, 'utf8') === wanted) return;
  console.log(`Installing ${PACKAGES[environment].join(' ')}`);
  rmSync(folder, { recursive: true, force: true });
  execFileSync(findPython(), ['-m', 'venv', folder], { stdio: 'inherit' });
  execFileSync(
    binOf(environment, 'pip'),
    ['install', '--quiet', '--disable-pip-version-check', ...PACKAGES[environment]],
    { stdio: 'inherit' },
  );
  writeFileSync(marker, wanted);
}

export function setup() {
  for (const environment of Object.keys(PACKAGES)) ensureEnvironment(environment as Environment);
}
