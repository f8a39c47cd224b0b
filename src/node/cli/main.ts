import { CommanderError } from 'commander';
import { CredentialRefusal } from '../../attest/refusal.js';
import { DidError } from '../../kel/did/did.js';
import { Refusal } from '../../kel/refusal.js';
import { StoreError } from '../../store/errors.js';
import { codeOf, exitCodeFor, OperatorError } from '../base/errors.js';
import { program } from './program.js';

// A reader such as `head` may stop listening.
process.stdout.on('error', (error) => {
  if (codeOf(error) !== 'EPIPE') throw error;
});

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2;
  else if (error instanceof OperatorError || error instanceof StoreError || error instanceof CredentialRefusal) {
    console.error(`keld: ${error.message}`);
    process.exitCode = error instanceof OperatorError ? error.exitCode : 1;
  } else if (error instanceof Refusal || error instanceof DidError) {
    console.error(`keld: ${error.message}`);
    process.exitCode = exitCodeFor(error.code);
  } else throw error;
}
