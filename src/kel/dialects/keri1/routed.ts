import { LIMITS } from '../../limits.js';
import type { Claim, Exchange, Forward, Notice, Query, Question, Reply } from '../../messages.js';
import type { Dialect } from '../dialect.js';
import { type Fields, parseHex } from '../fields.js';
import { readEventSeal } from '../key-fields.js';
import { checkSaid } from './said.js';

/** The lists of labels that a message may have. */
export type Layouts = readonly [readonly string[], ...(readonly string[])[]];

export function layouts(first: string, ...others: string[]): Layouts {
  return [first.split(' '), ...others.map((labels) => labels.split(' '))];
}

const REPLY = layouts('v t d dt r a');
const QUERY = layouts('v t d dt r rr q');
/** Clients before keripy 1.2 name no recipient. */
const EXCHANGE = layouts('v t d i rp p dt r q a e', 'v t d i p dt r q a e');

const SCHEMES = ['http', 'https', 'tcp'];
/** Topics and roles end up in storage keys and event-stream lines. */
const TOPIC = /^[!-~]{1,128}$/;
const ROLE = /^[\w-]{1,64}$/;

type Envelope = Pick<Reply, 'dialect' | 'raw' | 'said' | 'route' | 'microseconds'>;

export function readEnvelope(fields: Fields, dialect: Dialect): Envelope {
  return {
    dialect,
    raw: fields.body.raw,
    said: checkSaid(fields, dialect),
    route: fields.text('r'),
    microseconds: fields.microseconds('dt'),
  };
}

export function readReply(fields: Fields, dialect: Dialect, labels = REPLY): Reply {
  fields.requireLabels('rpy', ...labels);
  const envelope = readEnvelope(fields, dialect);
  return {
    kind: 'reply',
    ...envelope,
    claim: readClaim(fields, envelope.route),
    notice: envelope.route.startsWith('/ksn/') ? readNotice(fields.nested('a')) : undefined,
  };
}

export function readQuery(fields: Fields, dialect: Dialect, labels = QUERY): Query {
  fields.requireLabels('qry', ...labels);
  const envelope = readEnvelope(fields, dialect);
  const parameters = fields.nested('q');
  return {
    kind: 'query',
    ...envelope,
    addressee: parameters.optionalText('src'),
    question: readQuestion(parameters, envelope.route),
  };
}

export function readExchange(fields: Fields, dialect: Dialect, labels = EXCHANGE): Exchange {
  fields.requireLabels('exn', ...labels);
  const envelope = readEnvelope(fields, dialect);
  return {
    kind: 'exchange',
    ...envelope,
    sender: fields.aid('i'),
    forward: envelope.route === '/fwd' && fields.node('e') ? readForward(fields) : undefined,
  };
}

function readClaim(fields: Fields, route: string): Claim | undefined {
  if (route === '/loc/scheme') {
    const data = fields.nested('a');
    const [scheme, url] = [data.text('scheme'), data.text('url')];
    if (!SCHEMES.includes(scheme)) data.refuse('scheme', `one of ${SCHEMES.join(', ')}`);
    const urlScheme = /^([a-z][a-z\d+.-]*):\/\//i.exec(url)?.[1]?.toLowerCase() ?? scheme;
    if (urlScheme !== scheme || url.length > LIMITS.urlLength) {
      data.refuse('url', `a ${scheme} URL of at most ${LIMITS.urlLength} characters`);
    }
    return { type: 'location', aid: data.aid('eid'), scheme, url };
  }
  const [, watcher, action] = /^\/watcher\/([\w-]{44,88})\/(add|cut)$/.exec(route) ?? [];
  if (watcher !== undefined) {
    const data = fields.nested('a');
    const oobi = data.optionalText('oobi');
    if ((oobi?.length ?? 0) > LIMITS.urlLength) data.refuse('oobi', `a URL of at most ${LIMITS.urlLength} characters`);
    return { type: 'watch', aid: data.aid('cid'), watcher, watched: data.aid('oid'), oobi, allowed: action === 'add' };
  }
  if (route !== '/end/role/add' && route !== '/end/role/cut') return undefined;
  const data = fields.nested('a');
  const role = data.text('role');
  if (!ROLE.test(role)) data.refuse('role', 'a word of at most 64 letters');
  return { type: 'role', aid: data.aid('cid'), role, endpoint: data.aid('eid'), allowed: route === '/end/role/add' };
}

export function readNotice(state: Fields, witnessLabel = 'b'): Notice {
  const delegator = state.optionalText('di') ? state.aid('di') : undefined;
  return {
    aid: state.aid('i'),
    sn: state.hex('s'),
    said: state.digest('d'),
    witnesses: state.texts(witnessLabel, LIMITS.witnesses),
    delegator,
  };
}

function readQuestion(parameters: Fields, route: string): Question | undefined {
  switch (route) {
    case 'mbx':
      return {
        type: 'mailbox',
        aid: parameters.aid(parameters.node('i') ? 'i' : 'pre'),
        topics: readTopics(parameters),
      };
    case 'ksn':
      return { type: 'key-state', aid: parameters.aid('i') };
    case 'logs': {
      const anchor = parameters.node('a');
      const seal =
        anchor?.type === 'map' && anchor.fields.size > 0
          ? (readEventSeal(parameters.nested('a')) ?? parameters.refuse('a', 'an event seal'))
          : undefined;
      return {
        type: 'log',
        aid: parameters.aid('i'),
        reached: readNumber(parameters, 's'),
        fromFirstSeen: readNumber(parameters, 'fn'),
        seal,
      };
    }
    case 'tels':
    case 'tsn':
      return {
        type: route === 'tels' ? 'registry-log' : 'registry-state',
        registry: parameters.digest('ri'),
        credential: parameters.optionalText('i') ? parameters.digest('i') : undefined,
      };
    default:
      return undefined;
  }
}

/** Clients send these as hex text or as plain numbers. */
function readNumber(parameters: Fields, label: string): number | undefined {
  const node = parameters.node(label);
  if (!node) return undefined;
  const value = parameters.body.integer(node) ?? parseHex(parameters.optionalText(label));
  return value !== undefined && value >= 0 && Number.isSafeInteger(value)
    ? value
    : parameters.refuse(label, 'a number from 0 up');
}

function readTopics(parameters: Fields): Map<string, number> {
  const topics = parameters.nested('topics');
  const { labels } = topics;
  if (labels.length > LIMITS.topicsPerQuery || !labels.every((topic) => TOPIC.test(topic))) {
    parameters.refuse('topics', `at most ${LIMITS.topicsPerQuery} names of up to 128 printable characters`);
  }
  return new Map(labels.map((topic) => [topic, readNumber(topics, topic) ?? 0]));
}

function readForward(fields: Fields): Forward {
  const parameters = fields.nested('q');
  const topic = `/${parameters.text('topic')}`;
  if (!TOPIC.test(topic)) parameters.refuse('topic', 'a name of up to 127 printable characters');
  const enclosures = new Map<string, Buffer>();
  for (const [label, node] of fields.nested('e').map.fields) {
    if (node.type === 'map') enclosures.set(label, fields.body.raw.subarray(node.start, node.end));
  }
  return { recipient: parameters.aid('pre'), topic, enclosures };
}
