// Checks src/p2p/amino against a corpus's Tendermint vectors, in both directions wherever there are two.
import { deepStrictEqual as equal, ok } from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as amino from '../../src/p2p/amino/index.js';

type AnyType = amino.Type<any>;

const hex = (bytes: Uint8Array) => Buffer.from(bytes).toString('hex');
const unhex = (text: string) => new Uint8Array(Buffer.from(text, 'hex'));
const hashOfText = (text: string) => amino.hashOfBytes(Buffer.from(text));

function lookUp<T>(table: Record<string, T>, name: string): T {
  ok(Object.hasOwn(table, name), `nothing runs ${name}`);
  return table[name]!;
}

function checkBinary(type: AnyType, value: unknown, encoded: string) {
  equal(hex(amino.encode(type, value)), encoded);
  equal(amino.decode(type, unhex(encoded)), value);
}

function checkJson(type: AnyType, value: unknown, json: string) {
  equal(amino.toJsonText(type, value), json);
  equal(JSON.stringify(amino.toJson(type, value)), json);
  equal(amino.fromJsonText(type, json), value);
}

/** Each registered name's union, its tag there, and a length that it takes. */
const REGISTERED: Record<string, [AnyType, string, number]> = {
  'tendermint/PubKeyEd25519': [amino.publicKey, 'ed25519', 32],
  'tendermint/PubKeySecp256k1': [amino.publicKey, 'secp256k1', 33],
  'tendermint/PubKeyLedgerEd25519': [amino.ledgerPublicKey, 'ed25519', 32],
  'tendermint/PrivKeyEd25519': [amino.privateKey, 'ed25519', 64],
  'tendermint/PrivKeySecp256k1': [amino.privateKey, 'secp256k1', 32],
  'tendermint/SignatureKeyEd25519': [amino.signature, 'ed25519', 64],
  'tendermint/SignatureKeySecp256k1': [amino.signature, 'secp256k1', 71],
};

function registered(name: string, raw?: Uint8Array): [AnyType, unknown] {
  const [type, tag, length] = lookUp(REGISTERED, name);
  return [type, { type: tag, value: raw ?? new Uint8Array(length) }];
}

/** The specification gives no fields for these structs, so an empty one carries their prefix. */
function ledgerPrivateKey(name: string): [AnyType, unknown] {
  return [amino.union({ key: [name, amino.struct({})] }), { type: 'key', value: {} }];
}

const FIELD_TYPES: Record<string, AnyType> = {
  bool: amino.bool,
  bytes: amino.hexBytes,
  int: amino.int,
  int64: amino.int64,
  string: amino.text,
  time: amino.time,
  PartSetHeader: amino.partSetHeaderType,
  'list of PartSetHeader': amino.list(amino.partSetHeaderType),
};

function field({ type: name, value }: any): [AnyType, unknown] {
  if (name.startsWith('interface ')) return registered(name.slice('interface '.length), unhex(value));
  const type = lookUp(FIELD_TYPES, name);
  return [type, amino.fromJson(type, value)];
}

const { hexBytes, int, int64, omitEmpty, struct, time } = amino;
const parts = struct({ total: omitEmpty(int), hash: omitEmpty(hexBytes) });
const blockId = struct({ parts: omitEmpty(parts), hash: omitEmpty(hexBytes) });

/** Declared out of order, so that the vectors test the sorting. */
const SIGNED: Record<string, AnyType> = {
  vote: struct({ type: int, height: int64, round: int, timestamp: time, block_id: blockId }),
  proposal: struct({
    height: int64,
    round: int,
    timestamp: time,
    block_parts_header: parts,
    pol_round: int,
    pol_block_id: blockId,
  }),
  heartbeat: struct({ validator_address: hexBytes, validator_index: int, height: int64, round: int, sequence: int }),
};

const RUNNERS: Record<string, (vector: any) => void> = {
  prefixes({ name, prefix, length, derived }) {
    const [type, value] = name.startsWith('tendermint/PrivKeyLedger') ? ledgerPrivateKey(name) : registered(name);
    const encoded = amino.encode(type, value);
    equal(hex(encoded.subarray(0, 4)), prefix);
    equal(encoded[3]! % 8, derived.typ3);
    if (length !== null) equal([encoded[4], encoded.length], [length, length + 5]);
    equal(amino.decode(type, encoded), value);
    equal(amino.disfixOf(name).text, derived.disfix);
  },
  byteArrays({ raw, encoded, rawLength, encodedStartsWith }) {
    if (raw !== undefined) return checkBinary(amino.bytes, unhex(raw), encoded);
    const filler = new Uint8Array(rawLength).fill(7);
    checkBinary(amino.bytes, filler, encodedStartsWith + hex(filler));
  },
  registeredBinary({ name, raw, encoded }) {
    checkBinary(...registered(name, unhex(raw)), encoded);
  },
  registeredJson({ name, type, value }) {
    // The corpus leaves out the values of private keys.
    const raw = value === undefined ? Buffer.alloc(lookUp(REGISTERED, name)[2]) : Buffer.from(value, 'base64');
    checkJson(
      ...registered(name, new Uint8Array(raw)),
      JSON.stringify({ type, value: value ?? raw.toString('base64') }),
    );
  },
  addresses({ kind, publicKey, address }) {
    equal(hex(amino.addressOf({ type: kind, value: unhex(publicKey) })), address);
  },
  ripemd160({ utf8, hash }) {
    equal(hex(hashOfText(utf8)), hash);
  },
  structs({ name, fields, lengthPrefixed, encoded }) {
    const members: [AnyType, unknown][] = fields.map(field);
    const bare = struct(Object.fromEntries(members.map(([type], index) => [`field${index}`, type])));
    const content = Object.fromEntries(members.map(([, value], index) => [`field${index}`, value]));
    const type: AnyType = name ? amino.union({ named: [name, bare] }) : bare;
    const value = name ? { type: 'named', value: content } : content;
    if (!lengthPrefixed) return checkBinary(type, value, encoded);
    equal(hex(amino.encodeWithLength(type, value)), encoded);
    equal(amino.decodeWithLength(type, unhex(encoded)), value);
  },
  simpleMaps({ entries, root }) {
    const hashed = Object.entries<string>(entries).map(([key, value]) => [key, hashOfText(value)] as const);
    equal(hex(amino.rootOfMap(new Map(hashed))), root);
    equal(hex(amino.rootOfMap(new Map(hashed.toReversed()))), root);
  },
  bitArrayJson({ bits, set, json }) {
    checkJson(amino.bitArray, amino.BitArray.of(bits, set), json);
  },
  bitArrays({ json, binary }) {
    const value = amino.fromJsonText(amino.bitArray, json);
    checkJson(amino.bitArray, value, json);
    checkBinary(amino.bitArray, value, binary);
  },
  signBytes({ kind, chainId, fields, signBytes }) {
    const type = lookUp(SIGNED, kind);
    equal(Buffer.from(amino.flatSignBytes(chainId, kind, type, amino.fromJson(type, fields))).toString(), signBytes);
  },
  partSets(vector) {
    const { root, parts } = amino.makeParts(unhex(vector.data), vector.partSize);
    equal([hex(root), parts.length, parts.length], [vector.root, vector.total, vector.parts.length]);
    checkBinary(amino.partSetHeaderType, { total: parts.length, hash: root }, vector.headerBinary);
    for (const { index, aunts, binary, json } of vector.parts) {
      const part = parts[index]!;
      equal(part.proof.aunts.map(hex), aunts);
      checkBinary(amino.partType, part, binary);
      checkJson(amino.partType, part, json);
      ok(amino.isPartOf(part, vector.total, root, vector.partSize), `part ${index} is refused`);
    }
  },
};

export function runTendermintVectors(corpusFolder: string): { passed: number; failures: string[] } {
  const sections = JSON.parse(readFileSync(join(corpusFolder, 'tendermint', 'vectors.json'), 'utf8'));
  const failures: string[] = [];
  let passed = 0;
  for (const [section, groups] of Object.entries<Record<string, unknown>>(sections)) {
    for (const [group, vectors] of Object.entries(groups)) {
      for (const [index, vector] of [vectors].flat().entries()) {
        try {
          lookUp(RUNNERS, group)(vector);
          passed++;
        } catch (error) {
          failures.push(`${section}.${group}[${index}]: ${(error as Error).message}`);
        }
      }
    }
  }
  return { passed, failures };
}
