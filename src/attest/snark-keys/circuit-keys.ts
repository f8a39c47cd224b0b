import { hash } from 'node:crypto';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { quote } from '../../kel/refusal.js';
import { DEFAULT_O1JS, O1JS_VERSIONS, type O1jsVersion } from '../formats/values.js';
import { CredentialRefusal } from '../refusal.js';
import { HEAD_BYTES, type KeyFileHeader, readKeyFileHeader, writeKeyFile } from './key-file.js';
import { type Circuit, CIRCUITS, pinOf, PINS_BY_O1JS } from './pins.js';

const SHIPPED_KEYS = fileURLToPath(new URL('../../../keys', import.meta.url));
const KIND = 'wrap-verification-key';
const commitOf = (o1js: O1jsVersion): string => `o1js-${o1js}`;

/** The format requires these. They describe Mina's ledger, and have no bearing on keld's circuits. */
const CONSTRAINT_CONSTANTS: KeyFileHeader['constraint_constants'] = {
  sub_windows_per_window: 11,
  ledger_depth: 20,
  work_delay: 2,
  block_window_duration_ms: 180_000,
  transaction_capacity: { two_to_the: 7 },
  pending_coinbase_depth: 5,
  coinbase_amount: '720000000000',
  supercharged_coinbase_factor: 2,
  account_creation_fee: '1000000000',
  fork: {},
};

export interface CompiledKey {
  /** The verification key in Base64, as o1js takes it. */
  readonly data: string;
  /** The MD5 of the wrap circuit. */
  readonly constraintSystemHash: string;
}

export interface InspectedKey {
  readonly header: KeyFileHeader;
  readonly bodyBytes: number;
  /** Set if the body is the pinned key of one of keld's circuits, whatever the header says. */
  readonly pinned?: { readonly circuit: Circuit; readonly data: string; readonly hash: string };
}

const identifierOf = (circuit: Circuit): string => `keld-v1-${circuit}`;

export function keyFileName(circuit: Circuit): string {
  return `${identifierOf(circuit)}.vk`;
}

export function circuitOfKey(key: Uint8Array, o1js = DEFAULT_O1JS): Circuit | undefined {
  const sha256 = hash('sha256', key);
  return CIRCUITS.find((circuit) => PINS_BY_O1JS[o1js][circuit]?.sha256 === sha256);
}

export function encodeCircuitKey(
  circuit: Circuit,
  { data, constraintSystemHash }: CompiledKey,
  o1js = DEFAULT_O1JS,
): Buffer {
  return writeKeyFile(
    {
      header_version: 1,
      kind: { type: KIND, identifier: identifierOf(circuit) },
      constraint_constants: CONSTRAINT_CONSTANTS,
      commit: commitOf(o1js),
      constraint_system_hash: constraintSystemHash,
      identifying_hash: constraintSystemHash,
    },
    Buffer.from(data, 'base64'),
  );
}

/** Reads any key file. One that claims to be keld's must hold the key that it names. */
export async function inspectKeyFile(path: string): Promise<InspectedKey> {
  const { start, size } = await readStart(path);
  const { header, bodyOffset } = readKeyFileHeader(start, size);
  const body = start.subarray(bodyOffset);
  const o1js = O1JS_VERSIONS.find((each) => commitOf(each) === header.commit) ?? DEFAULT_O1JS;
  const circuit = size === start.length ? circuitOfKey(body, o1js) : undefined;
  const named = CIRCUITS.find((each) => identifierOf(each) === header.kind.identifier);
  if (named && named !== circuit) throw wrongCircuit(path, named, circuit);
  return {
    header,
    bodyBytes: size - bodyOffset,
    pinned: circuit && { circuit, data: body.toString('base64'), hash: pinOf(circuit, o1js).hash },
  };
}

/** A circuit's key in Base64. No header field authenticates a body, so only the pin is believed. */
export async function loadCircuitKey(circuit: Circuit, folder = SHIPPED_KEYS, o1js = DEFAULT_O1JS): Promise<string> {
  pinOf(circuit, o1js);
  const commit = commitOf(o1js);
  const path = join(o1js === DEFAULT_O1JS ? folder : join(SHIPPED_KEYS, commit), keyFileName(circuit));
  const { header, pinned } = await inspectKeyFile(path);
  if (pinned?.circuit !== circuit) throw wrongCircuit(path, circuit, pinned?.circuit);
  if (header.kind.type === KIND && header.commit === commit) return pinned.data;
  throw new CredentialRefusal(
    'bad-key-file',
    `${path} is a ${quote(header.kind.type)} from ${quote(header.commit ?? '')}, not a ${KIND} from ${commit}.`,
  );
}

const loaded = new Map<string, string>();

/** The same, read once. */
export async function circuitKey(circuit: Circuit, o1js: O1jsVersion, folder = SHIPPED_KEYS): Promise<string> {
  const name = `${circuit} ${o1js} ${folder}`;
  const key = loaded.get(name) ?? (await loadCircuitKey(circuit, folder, o1js));
  loaded.set(name, key);
  return key;
}

function wrongCircuit(path: string, wanted: Circuit, held: Circuit | undefined): CredentialRefusal {
  const instead = held ? `the key of ${held}` : 'a key that keld does not know';
  return new CredentialRefusal('wrong-circuit', `${path} should hold the key of ${wanted}, and holds ${instead}.`);
}

async function readStart(path: string): Promise<{ start: Buffer; size: number }> {
  try {
    const file = await open(path);
    try {
      const { buffer, bytesRead } = await file.read(Buffer.alloc(2 * HEAD_BYTES));
      return { start: buffer.subarray(0, bytesRead), size: (await file.stat()).size };
    } finally {
      await file.close();
    }
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const reason = code === 'ENOENT' ? 'there is no such file' : code === 'EISDIR' ? 'it is a folder' : code;
    throw new CredentialRefusal('bad-key-file', `Cannot read the key file ${path}: ${reason ?? String(error)}.`);
  }
}
