import { X509Certificate } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { createSecureContext } from 'node:tls';
import { OperatorError, reasonOf } from '../base/errors.js';
import { readTextFile } from '../base/files.js';
import type { Config } from './config.js';

interface Pem {
  readonly cert: string;
  readonly key: string;
}

/** The TLS certificate and key that the public port serves. */
export class Certificate extends EventEmitter<{ replaced: [Pem] }> {
  /** Why the latest reload left the earlier certificate in use. */
  reloadProblem: string | undefined;

  private constructor(
    private readonly files: Pem,
    public pem: Pem,
  ) {
    super();
  }

  /** Undefined for a node that serves plain HTTP. */
  static async load({ 'tls-cert': cert, 'tls-key': key }: Config): Promise<Certificate | undefined> {
    return cert === undefined || key === undefined
      ? undefined
      : new Certificate({ cert, key }, await readPem({ cert, key }));
  }

  /** In milliseconds. */
  get validity(): { from: number; to: number } {
    const { validFrom, validTo } = new X509Certificate(this.pem.cert);
    return { from: Date.parse(validFrom), to: Date.parse(validTo) };
  }

  /** Reads the files again. If they cannot be used, it keeps what it has and sets `reloadProblem`. */
  async reload(): Promise<void> {
    try {
      this.pem = await readPem(this.files);
      this.emit('replaced', this.pem);
      this.reloadProblem = undefined;
    } catch (error) {
      this.reloadProblem = reasonOf(error);
    }
  }
}

async function readPem(files: Pem): Promise<Pem> {
  const [cert, key] = [await readTextFile(files.cert, 'TLS certificate'), await readTextFile(files.key, 'TLS key')];
  try {
    if (cert.trim() === '' || key.trim() === '') throw new Error('one is empty');
    createSecureContext({ cert, key });
    return { cert, key };
  } catch (error) {
    throw new OperatorError(
      `${files.cert} and ${files.key} are not a PEM certificate and its key: ${reasonOf(error)}.`,
    );
  }
}
