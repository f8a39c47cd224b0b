import { bodyOf } from '../cesr/body-reader.js';
import { Fields } from '../dialects/fields.js';
import { checkSaid } from '../dialects/keri1/said.js';
import type { Ledger } from '../ledger/ledger.js';
import { LIMITS } from '../limits.js';
import type { EventRef, Message } from '../messages.js';
import { Refusal } from '../refusal.js';
import { anchorOf, anchoredTel } from '../rules/registries.js';

const ALIASES_SCHEMA = 'EN6Oh5XSD5_q2Hgu-aqpdfbVepdpYpFlgz6zvJL5b_r5';

/** An ACDC in which an AID lists the DIDs that it goes by. It counts only once the AID's log has issued it. */
export interface AliasCredential {
  readonly said: string;
  readonly issuer: string;
  readonly registry: string;
  readonly aliases: readonly string[];
  readonly raw: Buffer;
}

export function readAliasCredential({ kind, raw, dialect }: Message): AliasCredential | undefined {
  if (kind !== 'foreign' || !raw.includes(ALIASES_SCHEMA)) return undefined;
  try {
    const fields = new Fields(bodyOf(raw).body);
    if (fields.optionalText('s') !== ALIASES_SCHEMA) return undefined;
    const aliases = fields.nested('a').texts('ids', LIMITS.aliases);
    return { said: checkSaid(fields, dialect), issuer: fields.aid('i'), registry: fields.aid('ri'), aliases, raw };
  } catch (error) {
    if (error instanceof Refusal) return undefined;
    throw error;
  }
}

/** Those that a log had issued by one of its verified events, revoked or not. */
export function issuedBy(ledger: Ledger, at: EventRef, credentials: readonly AliasCredential[]): AliasCredential[] {
  return credentials.filter(({ issuer, registry, said }) => {
    const [issuance] = anchoredTel(ledger, registry, said);
    const anchor = issuance?.issuer === at.aid ? anchorOf(ledger, at.aid, issuance.event) : undefined;
    return issuer === at.aid && anchor !== undefined && anchor.sn <= at.sn;
  });
}

/** The DIDs that an AID went by at one of its verified events. Undefined if it is not seen to have named any. */
export function designatedAliases(
  ledger: Ledger,
  at: EventRef,
  credentials: readonly AliasCredential[],
): string[] | undefined {
  const issued = issuedBy(ledger, at, credentials);
  if (issued.length === 0) return undefined;
  const revoked = revokedBy(ledger, at);
  return [...new Set(issued.flatMap(({ said, aliases }) => (revoked.has(said) ? [] : aliases)))];
}

/** The seals decide, since a host could leave the revocation itself out of its stream. */
function revokedBy(ledger: Ledger, { aid, sn: last }: EventRef): Set<string> {
  const revoked = new Set<string>();
  for (let sn = 0; sn <= last; sn++) {
    for (const seal of ledger.at('verified', aid, sn)?.event.seals ?? []) if (seal.sn === 1) revoked.add(seal.aid);
  }
  return revoked;
}
