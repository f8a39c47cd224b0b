import type { FastifyInstance } from 'fastify';
import { JSON_CESR, refuse } from './responses.js';
import type { Attestation } from '../../issuer/attestation.js';

/** Publishes the reply in which the node's AID announces its Mina keys. */
export function addIssuerRoute(app: FastifyInstance, attestation: Attestation): void {
  app.get('/issuer', (_request, reply) =>
    attestation.issuerKey === null
      ? refuse(reply, { code: 'not-found', message: 'This node issues no credentials.' })
      : reply.type(JSON_CESR).send(Buffer.from(attestation.issuer.reply)),
  );
}
