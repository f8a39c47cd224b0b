import { render } from 'preact';
import { signIn } from './session.js';
import { Shell } from './shell.js';

await signIn();
render(<Shell />, document.body);
