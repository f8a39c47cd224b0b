// Which o1js this code runs on. scripts/bundle-o1js3.js makes a second build, in which it is the user's own o1js 3.
import { createRequire } from 'node:module';
import { DEFAULT_O1JS, type O1jsVersion } from '../formats/values.js';

export const O1JS_VERSION: O1jsVersion = DEFAULT_O1JS;
export const O1JS_FILE: string = createRequire(import.meta.url).resolve('o1js');
