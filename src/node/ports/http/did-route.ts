import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { DidError, type DidErrorName, parseDid } from '../../../kel/did/did.js';
import { type DidResolution, failedResolution, parseVersionId } from '../../../kel/did/resolution.js';
import { httpUrl } from '../../config/schema.js';
import type { DidQuestion, DidResolver } from '../../resolve/did-resolver.js';
import type { PartsOf } from './destination.js';

const PATH = '/1.0/identifiers/';
const RESULT = 'application/did-resolution';
const OLD_RESULT = 'application/ld+json;profile="https://w3id.org/did-resolution"';
const DOCUMENTS = ['application/did', 'application/did+json', 'application/did+ld+json', 'application/ld+json'];
const CONTEXT = ['https://www.w3.org/ns/did/v1', 'https://w3id.org/security/jwk/v1'];

const STATUS: Record<DidErrorName, number> = {
  INVALID_DID: 400,
  INVALID_OPTIONS: 400,
  NOT_FOUND: 404,
  REPRESENTATION_NOT_SUPPORTED: 406,
  INVALID_DID_DOCUMENT: 500,
  METHOD_NOT_SUPPORTED: 501,
  FEATURE_NOT_SUPPORTED: 501,
};

/** DID resolution over HTTP, as a Universal Resolver driver does it. */
export function addDidRoute(app: FastifyInstance, partsOf: PartsOf<{ readonly didResolver: DidResolver }>): void {
  app.get(`${PATH}*`, async (request, reply) => {
    const type = preferredType(request.headers.accept);
    const resultType = type === undefined || DOCUMENTS.includes(type) ? RESULT : type;
    try {
      if (type === undefined)
        throw new DidError('REPRESENTATION_NOT_SUPPORTED', `Accept ${RESULT}, or one of ${DOCUMENTS.join(', ')}.`);
      const { question, wantsMetadata } = questionIn(request);
      const result = await partsOf(request).didResolver.resolve(question);
      if (result.didDocumentMetadata.deactivated) return await send(reply, 410, resultType, result);
      if (wantsMetadata || type === resultType) return await send(reply, 200, resultType, result);
      return await send(reply, 200, type, {
        ...(type.includes('ld+') && { '@context': CONTEXT }),
        ...result.didDocument,
      });
    } catch (error) {
      if (!(error instanceof DidError)) throw error;
      return send(reply, STATUS[error.code], resultType, failedResolution(error));
    }
  });
}

/** The router turns away a URL with a bad percent-escape before any route sees it. Undefined if it is not a DID's. */
export function refuseMalformedDid({ url }: FastifyRequest, reply: FastifyReply): FastifyReply | undefined {
  if (!url.includes(PATH)) return undefined;
  const error = new DidError('INVALID_DID', 'The DID has a malformed percent-escape.');
  return send(reply, STATUS[error.code], RESULT, failedResolution(error));
}

function send(reply: FastifyReply, status: number, type: string, body: DidResolution | object): FastifyReply {
  const headers = {
    'content-type': type,
    vary: 'accept',
    'cache-control': 'no-cache',
    'x-content-type-options': 'nosniff',
  };
  return reply
    .code(status)
    .headers(headers)
    .send(Buffer.from(JSON.stringify(body)));
}

/** The router would decode the `%3A` before a did:webs's port, so this reads the URL as it was sent. */
function questionIn({ url }: FastifyRequest): { question: DidQuestion; wantsMetadata: boolean } {
  const [path = '', ...query] = url.slice(PATH.length).split('?');
  const didUrl = /^did%3a|%25|%3f/i.test(path) ? decodeURIComponent(path) : path;
  const [text = '', ...ownQuery] = didUrl.replace(/#.*/s, '').split('?');
  const did = parseDid(text);
  const options = new URLSearchParams([ownQuery.join('?'), query.join('?')].join('&'));
  const [versionId, oobi] = ['versionId', 'oobi'].map((name) => {
    if (options.getAll(name).length <= 1) return options.get(name) ?? undefined;
    throw new DidError('INVALID_OPTIONS', `The option "${name}" is given more than once.`);
  });
  if (options.has('versionTime'))
    throw new DidError('FEATURE_NOT_SUPPORTED', 'A log has no times that others can check: use "versionId".');
  if (versionId !== undefined) parseVersionId(versionId);
  if (oobi !== undefined && !httpUrl.safeParse(oobi).success)
    throw new DidError('INVALID_OPTIONS', 'The option "oobi" must be an http(s) URL.');
  const question = { did, versionId, oobi: oobi === undefined ? undefined : new URL(oobi) };
  return { question, wantsMetadata: options.get('meta') === 'true' };
}

/** The first of the most wanted types that can be given. */
function preferredType(accept: string | undefined): string | undefined {
  const offers = (accept?.trim() ? accept : '*/*').split(',').flatMap((range) => {
    const type = range.split(';')[0]?.trim().toLowerCase() ?? '';
    const weight = Number(/;\s*q=([\d.]+)/i.exec(range)?.[1] ?? 1);
    const given = type === 'application/ld+json' && range.includes('w3id.org/did-resolution') ? OLD_RESULT : type;
    if (['*/*', 'application/*'].includes(type)) return { type: RESULT, weight: weight - Number.EPSILON };
    return [RESULT, OLD_RESULT, 'application/json', ...DOCUMENTS].includes(given) ? { type: given, weight } : [];
  });
  return offers.filter(({ weight }) => weight > 0).sort((first, second) => second.weight - first.weight)[0]?.type;
}
