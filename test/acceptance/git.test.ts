import { pathToFileURL } from 'node:url';
import { afterAll } from 'vitest';
import { cleanUp } from '../support/processes.js';
import { copyOfSources, run, testInstall } from './support/installed.js';

afterAll(cleanUp);

/** A repository of the files as they are now, committed or not. It has no build, so the install must make one. */
async function gitUrl() {
  const copy = await copyOfSources();
  for (const args of [['init'], ['add', '.'], ['commit', '--no-gpg-sign', '-m', 'Snapshot']])
    await run(copy, 'git', ['-c', 'user.name=keld', '-c', 'user.email=keld@example.org', ...args]);
  return `git+${pathToFileURL(copy)}`;
}

testInstall(gitUrl);
