import { isIP } from 'node:net';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { z } from 'zod';
import { isAid } from '../../kel/cesr/primitives.js';
import { DIALECT_NAMES } from '../../kel/dialects/dialect.js';
import { aidIn } from '../../kel/did/did.js';
import { ATTEST_LIMITS, LIMITS } from '../../kel/limits.js';
import { LOOPBACK, proxyUrl } from '../base/addresses.js';
import { unwrapPasted } from '../base/pasted.js';

export interface Address {
  readonly host: string;
  readonly port: number;
}

const MIB = 1 << 20;
/** The node's own log is in KERI 1.0, so that one stays on. */
const OPTIONAL_DIALECTS = DIALECT_NAMES.filter((name) => name !== 'keri1');

const text = z.string('must be text').min(1, 'must not be empty');

/** A port alone stands for that port on loopback. */
function withHost(value: unknown): unknown {
  const given = typeof value === 'number' ? String(value) : typeof value === 'string' ? value.trim() : undefined;
  return given === undefined ? value : /^\d+$/.test(given) ? `127.0.0.1:${given}` : given;
}

function asMultiaddr(value: unknown): unknown {
  const { data } = address.safeParse(value);
  const family = isIP(data?.host ?? '');
  return data && family !== 0 ? `/ip${family}/${data.host}/tcp/${data.port}` : value;
}

const hostAndPort = z.string('must be HOST:PORT').transform((value, context): Address => {
  const [, bracketed, plain, port] = /^(?:\[([\da-fA-F:.]+)\]|([\w.-]+)):(\d{1,5})$/.exec(value) ?? [];
  const host = bracketed ?? plain;
  if (host !== undefined && Number(port) <= 65535) return { host, port: Number(port) };
  context.addIssue({ code: 'custom', message: 'must be HOST:PORT, such as 127.0.0.1:5642, or a port alone' });
  return z.NEVER;
});
const address = z.preprocess(withHost, hostAndPort);

const publicUrl = text.max(LIMITS.urlLength).refine((value) => {
  const url = URL.parse(value);
  if (!url || /[^!-~]|[?#@]/.test(value) || !value.startsWith(`${url.protocol}//`)) return false;
  return url.protocol === 'tcp:' ? url.port !== '' : url.protocol === 'http:' || url.protocol === 'https:';
}, 'must be an http://, https:// or tcp://HOST:PORT URL, with no query or user name');

const subnet = text.refine((value) => {
  const [ip = '', bits = '0', ...rest] = value.split('/');
  return isIP(ip) !== 0 && rest.length === 0 && /^\d+$/.test(bits) && Number(bits) <= (isIP(ip) === 4 ? 32 : 128);
}, 'must be an IP address or a range, such as 10.0.0.0/8');

export const httpUrl = text
  .max(LIMITS.urlLength)
  .refine((value) => /^https?:$/.test(URL.parse(value)?.protocol ?? ''), 'must be an http:// or https:// URL');

const proxy = text.refine((value) => proxyUrl(value) !== undefined, 'must be the http:// or https:// URL of a proxy');

const PEER_ID = '12D3KooW[1-9A-HJ-NP-Za-km-z]{44}';

function multiaddr(example: string, suffix = ''): z.ZodType<string> {
  const pattern = new RegExp(`^/(?:ip([46])/([^/]+)|dns[46]?/[\\w.-]+)/tcp/(\\d{1,5})${suffix}$`);
  return text.refine((value) => {
    const [, family, ip = '', port] = pattern.exec(value) ?? [];
    return Number(port) <= 65535 && (family === undefined || isIP(ip) === Number(family));
  }, `must be a TCP multiaddr, such as ${example}`);
}

/** A DID stands for its AID. */
const textOrAid = text.overwrite(unwrapPasted).overwrite((value) => aidIn(value) ?? value);
const aid = textOrAid.refine(isAid, 'must be an AID');

function choice<const Options extends readonly [string, ...string[]]>(
  ...options: Options
): z.ZodEnum<{ [Option in Options[number]]: Option }> {
  return z.enum(options, `must be ${options.map((option) => `"${option}"`).join(' or ')}`);
}

/** A variable or a flag gives a number as text. */
function count(least: number, fallback: number): z.ZodType<number> {
  const message = `must be a whole number from ${least} up`;
  const fromText = (value: unknown): unknown =>
    typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : value;
  return z.preprocess(fromText, z.int(message).min(least, message)).default(fallback);
}

/** A variable gives a list as text with commas. */
function list(item: z.ZodType<string>, fallback: string[] = []): z.ZodType<string[]> {
  const fromText = (value: unknown): unknown =>
    typeof value === 'string' ? value.split(/[\s,]+/).filter(Boolean) : value;
  return z.preprocess(fromText, z.array(item, 'must be a list')).default(fallback);
}

/** Every setting, by its key in a TOML file. docs/configuration.md explains each. */
export const settings = z.object({
  role: choice('witness', 'watcher').default('witness'),
  'data-dir': text.default(() => join(homedir(), '.keld')),
  'key-file': text.optional(),
  passphrase: text.optional(),
  'passphrase-file': text.optional(),
  http: address.prefault('127.0.0.1:5642'),
  tcp: z.union([z.literal('off'), address], 'must be HOST:PORT, a port alone, or "off"').optional(),
  rpc: address.prefault('127.0.0.1:5652'),
  metrics: address.optional(),
  'public-url': list(publicUrl).refine(
    (urls) => new Set(urls.map((url) => url.split(':')[0])).size === urls.length,
    'may have only one URL for each scheme',
  ),
  p2p: z.preprocess(asMultiaddr, multiaddr('/ip4/127.0.0.1/tcp/5662')).optional(),
  'p2p-announce': list(multiaddr('/dns4/witness.example/tcp/5662')),
  peer: list(multiaddr('/ip4/127.0.0.1/tcp/5662/p2p/12D3KooW...', `(?:/p2p/${PEER_ID})?`)),
  'allow-peer': list(text.regex(new RegExp(`^${PEER_ID}$`), 'must be a peer id, such as 12D3KooW...')),
  network: text.regex(/^[\w.-]{1,64}$/, 'must be a name of letters, digits, dots and dashes').default('keld'),
  discovery: choice('on', 'off').default('on'),
  'sync-seconds': count(1, 15),
  watch: list(
    textOrAid.refine(
      (value) => value === 'all' || isAid(value) || httpUrl.safeParse(value).success,
      'must be an AID, an OOBI URL or "all"',
    ),
  ),
  'watch-shards': list(z.coerce.string().regex(/^[\da-f]$/, 'must be hex digits, from 0 to f')),
  'poll-seconds': count(1, 5),
  'poll-rate': count(1, 5),
  'silent-seconds': count(0, 60),
  webhook: httpUrl.optional(),
  'webhook-body': choice('full', 'text').default('full'),
  'webhook-secret': text.optional(),
  'webhook-secret-file': text.optional(),
  attest: z.union([z.boolean(), z.stringbool()], 'must be true or false').default(false),
  'credential-seconds': count(1, 86_400).refine(
    (seconds) => seconds <= ATTEST_LIMITS.credentialSeconds,
    `must be at most ${ATTEST_LIMITS.credentialSeconds}`,
  ),
  'attest-with': list(aid),
  prove: list(aid),
  'snark-keys': text.optional(),
  'prover-cache': text.optional(),
  'tls-cert': text.optional(),
  'tls-key': text.optional(),
  admission: choice('open', 'allow-list').optional(),
  allow: list(aid),
  'allow-delegator': list(aid),
  'second-factor': choice('off', 'optional', 'required').default('off'),
  'quota-bytes': count(0, 0),
  'dialects-off': list(z.enum(OPTIONAL_DIALECTS, `must be any of ${OPTIONAL_DIALECTS.join(', ')}`)),
  'guest-count': count(1, 10_000),
  'guest-bytes': count(1, 128 * MIB),
  'mailbox-reading': choice('owner', 'open').default('owner'),
  'mailbox-count': count(1, 10_000),
  'mailbox-bytes': count(1, 32 * MIB),
  'mailbox-days': count(1, 90),
  'query-skew-seconds': count(1, 300),
  'rate-limit': count(0, 1000),
  'rate-exempt': list(subnet, LOOPBACK),
  'trusted-proxy': list(subnet),
  'did-fetch': choice('on', 'off').default('off'),
  'outbound-allow': list(subnet),
  'https-proxy': proxy.optional(),
  'http-proxy': proxy.optional(),
  'no-proxy': list(text),
  'min-free-bytes': count(0, 128 * MIB),
  'log-level': choice('debug', 'info', 'warn', 'error', 'silent').default('info'),
  'log-format': choice('auto', 'json', 'text').default('auto'),
});

export type Config = z.output<typeof settings>;

/** In a file, these are relative to that file's folder. */
export const PATH_SETTINGS: readonly string[] = [
  'data-dir',
  'key-file',
  'passphrase-file',
  'webhook-secret-file',
  'tls-cert',
  'tls-key',
  'snark-keys',
  'prover-cache',
];
