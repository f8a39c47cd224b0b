import { randomBytes } from 'node:crypto';
import { type Codes, withAttachments } from '../../kel/cesr/attachment-writer.js';
import type { Couple } from '../../kel/cesr/attachments.js';
import { encodePrimitive } from '../../kel/cesr/primitives.js';
import { ed25519Signer, type PublicKey, type Signer } from '../../kel/crypto/signatures.js';
import { writeOwnInception } from '../../kel/dialects/keri1/write.js';
import type { Store } from '../../store/store.js';
import { type Config, passphraseOf } from '../config/config.js';
import type { DataDir } from '../config/data-dir.js';
import { OperatorError } from '../base/errors.js';
import { exists } from '../base/files.js';
import { readKeyFile, writeKeyFile } from '../config/key-file.js';

/** The node's own non-transferable AID, and its key. */
export class Identity {
  readonly aid: string;
  readonly signer: Signer;
  readonly key: PublicKey;
  /** Its whole log, signed. */
  readonly inception: Buffer;

  constructor(readonly seed: Buffer) {
    this.signer = ed25519Signer(seed);
    this.aid = encodePrimitive('B', this.signer.publicKey);
    this.key = { text: this.aid, suite: 'ed25519', raw: this.signer.publicKey, transferable: false };
    const body = writeOwnInception(this.aid);
    this.inception = withAttachments(body, { controller: [{ ...this.signer.sign(body), index: 0, priorIndex: 0 }] });
  }

  /** Only for messages that this node wrote. A signature on anyone else's bytes would be a receipt. */
  couple(ownBody: Buffer): Couple {
    return { signer: this.key, signature: this.signer.sign(ownBody) };
  }

  signed(ownBody: Buffer, codes?: Codes): Buffer {
    return withAttachments(ownBody, { couples: [this.couple(ownBody)] }, { codes, wrapped: true });
  }
}

/** Reads the node's key, or makes one for a new store. */
export async function loadIdentity(config: Config, dataDir: DataDir, store: Store): Promise<Identity> {
  if (await exists(dataDir.migrationFile)) {
    throw new OperatorError(
      `The migration into ${dataDir.path} has not finished, so the node may not know all that its key has signed. Run "keld migrate keripy" again.`,
    );
  }
  const path = config['key-file'] ?? dataDir.keyFile;
  const passphrase = await passphraseOf(config);
  if (config['key-file'] === undefined && !(await exists(path))) {
    if (store.owner !== undefined) {
      throw new OperatorError(
        `The data folder belongs to ${store.owner}, but its key is not at ${path}: give --key-file.`,
      );
    }
    await writeKeyFile(path, randomBytes(32), passphrase);
  }
  const identity = new Identity(await readKeyFile(path, passphrase));
  claimStore(store, identity);
  return identity;
}

/** A store remembers what its owner signed, so it must never be paired with another key by mistake. */
export function claimStore(store: Store, { aid }: Identity): void {
  if (store.owner === undefined) store.setOwner(aid);
  else if (store.owner !== aid) {
    throw new OperatorError(
      `The data folder belongs to ${store.owner}, but the key is that of ${aid}: use that node's key, or another folder.`,
    );
  }
}
