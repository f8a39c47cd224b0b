// Installs the Python clients ahead of the tests that use them.
import { installEnvironments } from './environments.js';

await installEnvironments();
