import type { Alert } from '../../store/alert-log.js';

export type AlertSeverity = 'grave' | 'warning' | 'notice';

const SEVERITIES: Readonly<Record<Alert['type'], AlertSeverity>> = {
  duplicity: 'grave',
  'own-signature': 'grave',
  'signing-stopped': 'grave',
  'wrong-codes': 'grave',
  damage: 'grave',
  'tenant-down': 'grave',
  recovery: 'warning',
  'revocation-in-doubt': 'warning',
  'silent-witness': 'warning',
  'silent-oobi': 'warning',
  unconfirmed: 'warning',
  rotation: 'notice',
  revocation: 'notice',
  confirmed: 'notice',
};

export function severityOf(type: Alert['type']): AlertSeverity {
  return SEVERITIES[type];
}

export interface Wording {
  /** What to call the alert's AID. */
  readonly subject: string;
  /** Applied to every identifier and reason, since others choose those. */
  readonly quoted: (text: string) => string;
}

/** An alert as one sentence. */
export function describeAlert(alert: Alert, { subject, quoted }: Wording): string {
  const { type, aid, sn = '0', witnesses = [], credential = '', reason } = alert;
  const event = `event ${parseInt(sn, 16)}`;
  const because = reason === undefined ? '' : `: ${quoted(reason)}`;
  const named = witnesses.map(quoted).join(', ');
  switch (type) {
    case 'duplicity':
      return `Two versions of ${event} of ${subject} were signed, and ${named || 'no witness'} receipted both.`;
    case 'recovery':
      return `A recovery has superseded the events of ${subject} from ${event} on.`;
    case 'rotation':
      return `The keys of ${subject} were rotated at ${event}.`;
    case 'own-signature':
      return `This node's key has receipted ${event} of ${subject}, and the node has no record of that.`;
    case 'signing-stopped':
      return `This node has stopped signing, because its key has receipted a rival to ${event} of ${subject}.`;
    case 'wrong-codes':
      return `The key of ${subject} may be stolen: its ${event} is validly signed, and has come with many wrong codes.`;
    case 'damage':
      return `A file of the node ${quoted(aid)} was damaged, and its log and "keld status" say what was lost.`;
    case 'tenant-down':
      return `The tenant ${quoted(aid)} has stopped${because}.`;
    case 'silent-witness':
      return `The witness ${named} of ${subject} does not answer${because}.`;
    case 'silent-oobi':
      return `${aid === '' ? 'A log' : `The log of ${subject}`} cannot be fetched${because}.`;
    case 'unconfirmed':
      return `The state of ${subject} can no longer be confirmed${because}.`;
    case 'confirmed':
      return `The state of ${subject} is confirmed again.`;
    case 'revocation':
      return `The credential ${quoted(credential)} was revoked at ${event} of ${subject}.`;
    case 'revocation-in-doubt':
      return `The log of ${subject} seals an event that would revoke the credential ${quoted(credential)}, and no witness has given that event.`;
  }
}
