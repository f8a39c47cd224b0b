import { hash } from 'node:crypto';
import type { Cache } from 'o1js';
import { lineageProgram } from '../lineage/program.js';
import { CredentialRefusal } from '../refusal.js';
import type { CompiledKey } from '../snark-keys/circuit-keys.js';
import { type Circuit, pinOf } from '../snark-keys/pins.js';
import { O1JS_VERSION } from './loaded-o1js.js';
import {
  didRecursiveProgram,
  didSimpleProgram,
  keyRecursiveProgram,
  keySimpleProgram,
} from './presentation-circuits.js';
import type { Program } from './program.js';
import { quorumProgram } from './quorum-circuit.js';

const PROGRAMS: Readonly<Record<Circuit, Pick<Program<unknown, []>, 'compile'>>> = {
  quorum: quorumProgram,
  'did-simple': didSimpleProgram,
  'pk-simple': keySimpleProgram,
  'did-recursive': didRecursiveProgram,
  'pk-recursive': keyRecursiveProgram,
  lineage: lineageProgram,
};

/** Compiles each circuit once, and holds it to its pin. */
export class Compiler {
  private readonly keys = new Map<Circuit, CompiledKey>();

  constructor(
    private readonly cache: Cache,
    readonly onProgress: (step: string) => void = () => undefined,
  ) {}

  async compile(circuit: Circuit): Promise<CompiledKey> {
    const known = this.keys.get(circuit);
    if (known) return known;
    const pin = pinOf(circuit, O1JS_VERSION);
    if (circuit.endsWith('recursive')) await this.compile('quorum');
    this.onProgress(`Compiling the ${circuit} circuit`);
    let constraintSystemHash = '';
    const cache: Cache = {
      ...this.cache,
      // This is the only place where o1js gives the wrap circuit's digest.
      read: (header) => {
        if (header.kind === 'wrap-pk' || header.kind === 'wrap-vk') constraintSystemHash = header.hash;
        return this.cache.read(header);
      },
    };
    const { data, hash: keyHash } = (await PROGRAMS[circuit].compile({ cache })).verificationKey;
    const found = { hash: keyHash.toString(), sha256: hash('sha256', Buffer.from(data, 'base64')) };
    if (found.hash !== pin.hash || found.sha256 !== pin.sha256) {
      throw new CredentialRefusal(
        'wrong-circuit',
        `The ${circuit} circuit compiled to ${JSON.stringify(found)}, which is not its pinned key: clear the prover cache, and check the o1js version.`,
      );
    }
    const key = { data, constraintSystemHash };
    this.keys.set(circuit, key);
    return key;
  }
}
