import type { FastifyRequest } from 'fastify';

/** The parts of the identity that a request is for: a tenant's, or the node's own. */
export type PartsOf<Parts> = (request: FastifyRequest) => Parts;
