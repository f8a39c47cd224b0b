import type { PresentationRequest } from '../formats/request.js';
import type { O1jsVersion } from '../formats/values.js';
import { CredentialRefusal } from '../refusal.js';

export type PresentationCircuit = `${'did' | 'pk'}-${'simple' | 'recursive'}`;
export type Circuit = PresentationCircuit | 'quorum' | 'lineage';

interface Pin {
  /** The key's Poseidon hash, which contexts and issuer identities hold. */
  readonly hash: string;
  /** Of the key's bytes, so that a file can be checked without o1js. */
  readonly sha256: string;
}

/** The only verification keys that keld accepts. Compiling a circuit checks that it still gives its pin. */
export const PINS: Readonly<Record<Circuit, Pin>> = {
  quorum: {
    hash: '11904065931857587919000935033554943161555384860136640581002560420298815756957',
    sha256: '62008217664279e72883a3098da0faeaafaea88dceea1ec4e1421e252cc49b9a',
  },
  'did-simple': {
    hash: '7409707624200293427427002114345810496679226032747038125315959700140631927782',
    sha256: 'b8d63e779f8ab689e237756597c497362167f2a2f104f030c071e10523714247',
  },
  'pk-simple': {
    hash: '6478949267976359590053147039357715319662335049181027533525161291558823334184',
    sha256: 'e67cbf60934f6323c1c1c34d911728124b72e4a8a0187cf041b656e6706e96b0',
  },
  'did-recursive': {
    hash: '7361126179667424848534152176415895781356508482256375810597060020791211467144',
    sha256: '7c97ae0f6a893d6126c7344755e2b19f39a9141ca11aac241e4e12082933d172',
  },
  'pk-recursive': {
    hash: '19047527863359111239883145837527043688841081014701383893000136098559716885291',
    sha256: 'e575bd2c04574286788e80469cb895362a8207617c1a07ce74d5ef58171ec7b6',
  },
  lineage: {
    hash: '24835904031862823372745561722914692819943506145288131008518299720868832733072',
    sha256: 'd2213713f1287af7be6ea1bd5c3ea524346f201d585439a92dcdc30862614cf6',
  },
};

export const PINS_BY_O1JS: Readonly<Record<O1jsVersion, Partial<typeof PINS>>> = {
  '2.15.0': PINS,
  '3.1.0': {
    'did-simple': PINS['did-simple'],
    'pk-simple': PINS['pk-simple'],
    lineage: {
      hash: '3148746343169854791221309438010869509607271669839633168136420589801019667847',
      sha256: '62a475d3dcbe32807eb6b8a3fdc44c53f4a1294ce604e977300e995db971aff1',
    },
  },
};

export const CIRCUITS = Object.keys(PINS) as Circuit[];
export const CREDENTIAL_CIRCUITS = CIRCUITS.filter((circuit) => circuit !== 'lineage');

export function pinOf(circuit: Circuit, o1js: O1jsVersion): Pin {
  const pin = PINS_BY_O1JS[o1js][circuit];
  if (pin) return pin;
  throw new CredentialRefusal('wrong-o1js', `keld has no ${circuit} circuit for o1js ${o1js}.`);
}

export function circuitFor({ owner, statements }: PresentationRequest): PresentationCircuit {
  return `${owner}-${statements[0]?.threshold === undefined ? 'simple' : 'recursive'}`;
}
