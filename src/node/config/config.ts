import { homedir } from 'node:os';
import { dirname, resolve } from 'node:path';
import { parse, TomlError } from 'smol-toml';
import { quote } from '../../kel/refusal.js';
import { OperatorError } from '../base/errors.js';
import { readTextFile } from '../base/files.js';
import { type Config, PATH_SETTINGS, settings } from './schema.js';

export type { Address, Config } from './schema.js';

type Environment = Readonly<Record<string, string | undefined>>;

const KEYS = Object.keys(settings.shape);
/** Other programs read these from variables with no prefix, which every other way of setting them outranks. */
const PROXY_KEYS = ['https-proxy', 'http-proxy', 'no-proxy'];

/** Merges the settings. A flag outranks a variable, and a variable outranks the file. */
export async function loadConfig(
  flags: Readonly<Record<string, unknown>>,
  environment: Environment = process.env,
): Promise<Config> {
  const given = new Map<string, { value: unknown; source: string }>();
  for (const key of PROXY_KEYS) {
    const name = key.replace('-', '_');
    for (const source of [name.toUpperCase(), name])
      if (environment[source]) given.set(key, { value: environment[source], source });
  }
  const file = typeof flags.config === 'string' ? flags.config : environment.KELD_CONFIG;
  if (file) {
    for (const [key, value] of await readConfigFile(file)) given.set(key, { value, source: `"${key}" in ${file}` });
  }
  for (const key of KEYS) {
    const variable = variableOf(key);
    const flag = flags[key.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase())];
    if (environment[variable]) given.set(key, { value: environment[variable], source: variable });
    if (flag !== undefined) given.set(key, { value: flag, source: `--${key}` });
  }
  const result = settings.safeParse(Object.fromEntries([...given].map(([key, { value }]) => [key, value])));
  if (!result.success) {
    const [issue] = result.error.issues;
    throw new OperatorError(
      `${given.get(String(issue?.path[0]))?.source ?? 'A setting'} ${issue?.message ?? 'is not valid'}.`,
      2,
    );
  }
  if ((result.data['tls-cert'] === undefined) !== (result.data['tls-key'] === undefined)) {
    throw new OperatorError('TLS needs both tls-cert and tls-key.', 2);
  }
  if (result.data['watch-shards'].length > 0 && !result.data.watch.includes('all'))
    throw new OperatorError('watch-shards divides the logs of --watch all, which is not set.', 2);
  return result.data;
}

/** These only earn a warning, since orchestrators set variables of their own under a service's name. */
export function unknownVariables(environment: Environment = process.env): string[] {
  const known = ['KELD_CONFIG', ...KEYS.map(variableOf)];
  return Object.keys(environment).filter((name) => name.startsWith('KELD_') && !known.includes(name));
}

export async function passphraseOf(config: Config): Promise<string | undefined> {
  const file = config['passphrase-file'];
  return file === undefined ? config.passphrase : readSecretFile(file, 'passphrase file');
}

export async function readSecretFile(path: string, what: string): Promise<string> {
  const secret = (await readTextFile(path, what)).replace(/[\r\n]+$/, '');
  if (secret === '') throw new OperatorError(`The ${what} ${path} is empty.`);
  return secret;
}

function variableOf(key: string): string {
  return `KELD_${key.toUpperCase().replaceAll('-', '_')}`;
}

async function readConfigFile(file: string): Promise<Map<string, unknown>> {
  const values = new Map<string, unknown>();
  for (const [spelling, value] of Object.entries(parseToml(file, await readTextFile(file, 'config file')))) {
    const key = spelling.replaceAll('_', '-');
    if (!KEYS.includes(key)) {
      const nearest = nearestKey(key);
      throw new OperatorError(
        `${file} has the unknown key ${quote(spelling)}${nearest ? `: did you mean "${nearest}"?` : '.'}`,
        2,
      );
    }
    if (values.has(key)) throw new OperatorError(`${file} sets "${key}" twice.`, 2);
    const isPath = PATH_SETTINGS.includes(key) && typeof value === 'string' && value !== '';
    values.set(key, isPath ? resolve(dirname(file), value.replace(/^~(?=\/|$)/, homedir())) : value);
  }
  return values;
}

function parseToml(file: string, text: string): Record<string, unknown> {
  try {
    return parse(text);
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    const problem = error.message.split('\n')[0]?.replace('Invalid TOML document: ', '') ?? '';
    throw new OperatorError(`${file} is not valid TOML at line ${error.line}, column ${error.column}: ${problem}.`, 2);
  }
}

/** The key that shares most letters with a misspelt one, if it differs in no more than two. */
function nearestKey(misspelt: string): string | undefined {
  const missing = (from: string, other: string): number =>
    Array.from(from).reduce((rest, letter) => rest.replace(letter, ''), other).length;
  const distance = (key: string): number => missing(key, misspelt.toLowerCase()) + missing(misspelt.toLowerCase(), key);
  return KEYS.filter((key) => distance(key) <= 2).sort((first, second) => distance(first) - distance(second))[0];
}
