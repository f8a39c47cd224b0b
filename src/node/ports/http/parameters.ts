import type { FastifyRequest } from 'fastify';
import type { Table } from '../../../kel/cesr/count-codes.js';
import { aidIn } from '../../../kel/did/did.js';
import { Refusal } from '../../../kel/refusal.js';

/** keri 2 reads an OOBI with 2.0 count codes alone. Given 1.0 codes, it reports success and learns nothing. */
export function forKeri2(oobi: string): string {
  return `${oobi}?version=2`;
}

/** The parameters of a URL's query. An empty one counts as absent. */
export class Parameters {
  private readonly values: Partial<Record<string, unknown>>;

  constructor(request: FastifyRequest) {
    this.values = request.query as Record<string, unknown>;
  }

  text(name: string): string | undefined {
    const value = this.values[name];
    if (value === undefined || value === '') return undefined;
    return typeof value === 'string' ? value : this.refuse(name, 'given once');
  }

  /** An AID or a SAID. A DID stands for its AID. */
  identifier(name: string): string | undefined {
    const value = this.text(name);
    return value === undefined ? value : (aidIn(value) ?? this.refuse(name, 'an AID or a SAID'));
  }

  aid(name: string): string {
    return this.identifier(name) ?? this.refuse(name, 'given');
  }

  number(name: string, radix: 10 | 16): number | undefined {
    const value = this.text(name);
    if (value === undefined) return undefined;
    const digits = radix === 10 ? /^\d{1,15}$/ : /^[\da-f]{1,13}$/i;
    return digits.test(value)
      ? parseInt(value, radix)
      : this.refuse(name, radix === 10 ? 'a decimal number' : 'a hex number');
  }

  /** A GET does not show which version its sender speaks, so the URL may say. */
  table(): Table | undefined {
    const version = this.text('version');
    if (version === undefined) return undefined;
    return /^[12](?:\.0)?$/.test(version)
      ? version.startsWith('1')
        ? 'cesr1'
        : 'cesr2'
      : this.refuse('version', '1 or 2');
  }

  refuse(name: string, expected: string): never {
    throw new Refusal('bad-request', `The parameter "${name}" must be ${expected}.`);
  }
}
