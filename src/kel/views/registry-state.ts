import { withAttachments } from '../cesr/attachment-writer.js';
import { type Ledger, required } from '../ledger/ledger.js';
import type { HeldRegistryEvent } from '../ledger/records.js';
import { anchorOf, anchoredTel } from '../rules/registries.js';
import { asAttachments } from './replay.js';

/** A registry's latest event, under the labels that KERI clients read. */
export interface RegistryState {
  readonly i: string;
  readonly s: string;
  readonly d: string;
  /** The issuer. */
  readonly ii: string;
  readonly et: string;
  /** The backer threshold and backers. */
  readonly bt: string;
  readonly b: readonly string[];
  readonly c: readonly string[];
}

/** A credential's latest event in one registry. */
export interface CredentialState {
  readonly i: string;
  readonly s: string;
  readonly d: string;
  /** The registry, and the event of it whose backers signed. */
  readonly ri: string;
  readonly ra: { readonly i?: string; readonly s?: string; readonly d?: string };
  /** The issuer's event that anchors this one. */
  readonly a: { readonly s: number; readonly d: string };
  readonly dt: string;
  readonly et: string;
  readonly issuer: string;
  readonly status: 'issued' | 'revoked';
}

export function registryStateOf(ledger: Ledger, registry: string): RegistryState | undefined {
  const events = [...anchoredTel(ledger, registry, registry)];
  const [inception, latest] = [events[0], events.at(-1)];
  if (!inception || !latest) return undefined;
  const { event, issuer, backers } = latest;
  return {
    i: registry,
    s: event.sn.toString(16),
    d: event.said,
    ii: issuer,
    et: event.type,
    bt: (event.backerChange?.threshold ?? 0).toString(16),
    b: backers.map(({ text }) => text),
    c: inception.event.traits,
  };
}

export function credentialStateOf(ledger: Ledger, registry: string, credential: string): CredentialState | undefined {
  const latest = credential === registry ? undefined : [...anchoredTel(ledger, registry, credential)].at(-1);
  if (!latest) return undefined;
  const { event, issuer } = latest;
  const { backersAt } = event;
  const anchor = required(anchorOf(ledger, issuer, event), 'an anchor');
  return {
    i: credential,
    s: event.sn.toString(16),
    d: event.said,
    ri: registry,
    ra: backersAt ? { i: registry, s: backersAt.sn.toString(16), d: backersAt.said } : {},
    a: { s: anchor.sn, d: anchor.said },
    dt: event.timestamp ?? '',
    et: event.type,
    issuer,
    status: event.sn === 0 ? 'issued' : 'revoked',
  };
}

/** Anyone can put any SAID in a registry of their own, so a credential has one state for each registry. */
export function credentialStatesOf(ledger: Ledger, credential: string): CredentialState[] {
  return ledger.registriesOf(credential).flatMap((registry) => credentialStateOf(ledger, registry, credential) ?? []);
}

/** A registry event, with its backers' signatures and the seal of its anchor. */
export function replayRegistryEvent(ledger: Ledger, { event, issuer, signatures }: HeldRegistryEvent): Buffer {
  return withAttachments(
    event.raw,
    { ...asAttachments(signatures), sourceSeal: anchorOf(ledger, issuer, event) },
    { codes: event.dialect.codes, wrapped: true },
  );
}

/** A registry's own events, or one credential's. */
export function* replayRegistryLog(ledger: Ledger, registry: string, subject: string): Generator<Buffer> {
  for (const held of anchoredTel(ledger, registry, subject)) yield replayRegistryEvent(ledger, held);
}
