// Brings the generated parts of the manual up to date. test/manual.test.ts fails while one is stale.
import { writeFile } from 'node:fs/promises';
import { PAGES, render } from './pages.js';

for (const path of Object.keys(PAGES)) await writeFile(path, await render(path));
