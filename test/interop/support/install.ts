// Installs the Python clients ahead of the tests that use them.
import { setup } from './environments.js';

await setup();
