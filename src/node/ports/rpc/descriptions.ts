import type { Methods } from './methods.js';

/** What each method does and what it returns, for `rpc.discover` and the manual. A method with no line fails the build. */
export const DESCRIPTIONS: Readonly<Record<keyof Methods, readonly [summary: string, result: string]>> = {
  node_status: [
    'Describes the node.',
    '`{aid, role, version, peers, issuer, oobi, oobiV2, secondFactor, urls, p2p}`, and counters since the start. `peers` is a count, and `issuer` the Mina public key or null. `hold`, `held` and `damage` are null unless the witness is holding back',
  ],
  node_health: ['Answers as the health routes do, even while the pipeline is stuck.', '`{live, ready, problems}`'],
  node_attention: [
    'Lists [what needs attention](console.md#what-needs-attention), the gravest first.',
    '`{concerns}`, each `{kind, severity, title, count, cases, action}`. Up to 5 `cases` are given, each `{cause, aid, witness, since}`',
  ],
  node_activity: [
    'Gives what the node did in each minute of the last hour, since it started.',
    '`{minutes}`, each `{time, receipts, alerts, graveAlerts, latencyMs}`',
  ],
  kel_totals: ['Counts the kept AIDs in each category.', '`{totals, watched, guests, countedAt}`'],
  kel_pending: [
    'Pages through the accepted events that lack receipts or approval: the earliest of each log.',
    '`{total, events}`, each as in `escrow_list`',
  ],
  witness_list: [
    'Pages through the other witnesses of the kept logs, those in trouble first.',
    '`{total, witnesses}`, each `{aid, url, contact, state, logs, behind, lastHeard, problem, example}`',
  ],
  text_explain: [
    'Says what a stream, an OOBI, an AID or a signature is. It stores nothing, and fetches nothing.',
    '`{kind, summary, facts, subject, location, stream}`',
  ],
  oobi_check: [
    'Fetches the log at an OOBI or a did:webs and asks its witnesses, for at most 15 s. It stores nothing.',
    'What `keld resolve --json` prints',
  ],
  webhook_test: ['Posts a test alert to the webhook.', '`{delivered, problem, origin, signed, waiting}`'],
  kel_submit: [
    'Validates a stream, given as either `cesr` or `base64`, and keeps it for good.',
    '`{counts, problems}`, once stored; an error if no message could be read',
  ],
  kel_state: [
    "Gives an AID's status and key state. With `maxAgeSeconds`, it asks the witnesses first if need be, and fails with `stale` unless they [confirm](watching.md#confirmation) it.",
    '`{status, verified, head, receipts, confirmedAt}`; `problem` if it cannot be confirmed now; `witnesses` for a watched AID',
  ],
  kel_state_at: [
    'Gives the state at an earlier event, named by one of `sn` (hex), `said`, `time` (as first seen here) and `seal` (a digest or a seal that it anchors).',
    '`{state, current, superseded}`; `current` says that these keys still rule',
  ],
  signature_verify: [
    'Checks `signatures` on the bytes in `base64` against the whole threshold: of the current keys, or of those at `sn`. `maxAgeSeconds` is as for `kel_state`.',
    '`{valid, current, sn, signers, code, message}`; `signers` are places in the key list',
  ],
  did_stream: ["Gives an AID's verified log with its endpoints, as a did:webs publishes it.", '`{base64}`'],
  kel_log: ["Gives an AID's first-seen replay with all attachments, delegators first.", '`{base64}`'],
  kel_duplicity: [
    "Gives the proofs of an AID's forks.",
    'A list of `{aid, sn, saids, witnesses, base64}`; `witnesses` signed both branches',
  ],
  kel_export: [
    'Pages through one log with its delegators, or with no `aid`, all that is kept.',
    '`{base64, cursor}`; the cursor is null on the last page',
  ],
  kel_list: [
    'Pages through the kept AIDs, or the guests, that contain `search` and are in `category`.',
    '`{aids, cursor}`, each `{aid, status, category, head, delegator, watched, problem}`. One call looks at up to 256,000 AIDs, so only a null cursor marks the end',
  ],
  kel_timeline: [
    'Describes every version of the events at `limit` positions, backwards from `from` or from the end.',
    '`{events, earlier, forks}`; `earlier` is the `from` of the next page, or null. Up to 16 anchors of an event are shown, each cut at 400 characters',
  ],
  escrow_list: [
    'Pages through escrow, oldest first.',
    '`{total, messages}`, each `{id, aid, type, sn, said, tier, arrived, code, reason, awaited, from}`; `from` lists the keys or AIDs that can supply what is awaited',
  ],
  tel_state: [
    'Gives the state of a registry or a credential.',
    '`{registry, credentials}`. A `status` of `in-doubt` comes with a `reason`',
  ],
  watch_add: [
    'Follows a log, named by either `aid` or `oobi`.',
    '`{aid}`, and `problem` if there is nowhere to ask for it',
  ],
  watch_remove: ['Stops following a log, and keeps it as it is.', '`{aid}`'],
  watch_list: ['Lists what is followed.', '`{all, watches}`, each `{aid, status, sn, confirmedAt, problem, clients}`'],
  alert_list: [
    'Gives up to 500 alerts that follow the id `after`, waiting for one if need be. By default, only new ones.',
    '`{alerts, last}`',
  ],
  p2p_peers: [
    "Lists the node's addresses, its peers, and the witnesses that it tried in vain.",
    '`{addresses, peers, unmet}`, each peer `{id, aid}`, each unmet `{aid, problem}`',
  ],
  p2p_trace: [
    'Gives the peer messages that follow `after`. They are recorded only while this is being called.',
    '`{messages, last}`',
  ],
  allow_list: ['Shows the allow list.', '`{enforced, aids, delegators}`'],
  allow_add: ['Allows an AID, or with `delegator` all that are delegated under it.', 'The allow list'],
  allow_remove: ['Takes an AID off the allow list.', 'The allow list'],
  block_add: [
    '[Blocks](abuse.md#block-an-aid) an AID and its delegates. With `erase`, it answers once the data is deleted.',
    '`{aid, erased, bytes}`; `bytes` is what was held',
  ],
  block_remove: ['Lifts a block.', '`{aid, blockedWith}`: a delegator that is still blocked, or null'],
  block_list: ['Lists what is blocked.', '`{blocked}`, each `{aid, since, erased}`'],
  quota_set: [
    'Gives an AID its own quota. `bytes` is 0 for no limit, or null to go back to `quota-bytes`.',
    'Its usage, as in `usage_list`',
  ],
  usage_list: [
    'Lists the AIDs that fill most of the journal, and those that have written most lately.',
    '`{largest, busiest}`, each a list of `{aid, bytes, quota, mailBytes, recentWrites, blocked}`',
  ],
  second_factor_list: [
    'Pages through the AIDs that have enrolled for the [second factor](second-factor.md).',
    '`{mode, aids, cursor}`, each AID `{aid, confirmedAt, wrongCodes}`',
  ],
  second_factor_reset: ["Voids an AID's secret, so that it can enrol again.", '`{aid, mode}`'],
  second_factor_unlock: ["Forgets an AID's wrong codes.", '`{aid}`'],
  attest_issue: [
    'Issues a Mina credential about an AID whose status is `verified`. `issuers` and `threshold` go together, and `lineage` adds the kept proof.',
    'The credential',
  ],
  attest_issuer: ["Gives the node's Mina keys.", '`{aid, issuer, walletIssuer, possession, o1js, reply}`'],
  attest_lineage: ["Gives the kept [proof](lineage.md) of an AID's current keys.", 'The proof'],
  attest_lineages: ['Says how far each proof in `prove` is.', 'A list of `{aid, state, sn, reason}`'],
  attest_list: ['Lists what was issued for an AID.', 'Its latest 1,000 issuances'],
  attest_request: [
    'Makes a request for a presentation from `verifier` and `statements`, and optionally `action`, `owner`, `o1js` and `validSeconds`.',
    'The request',
  ],
  attest_verify: ['Accepts a presentation, once.', '`{did, claims, verifier, action}`'],
  tenant_add: [
    'Makes a [tenant](tenants.md). A `seed` keeps an existing AID, and `allow` limits it to those AIDs.',
    '`{aid, oobi}`',
  ],
  tenant_remove: ["Deletes a tenant's seed and data, and keeps its signing record.", '`{aid}`'],
  tenant_list: ['Lists the tenants.', '`{tenants}`, each `{aid, role, oobi, state, problems}`'],
  tenant_move_out: [
    'Makes a tenant a node of its own, in the empty folder `dataDir`.',
    '`{aid, dataDir, role, allow}`',
  ],
  tenant_move_in: ['Makes a tenant of the stopped node in `dataDir`, whose key is `seed`.', '`{aid, oobi}`'],
  store_backup: [
    'Pages through a backup of the store, taken at the first call, and then of each tenant.',
    '`{base64, cursor}`; the cursor is null at the end',
  ],
  signing_resume: [
    'Makes a witness that has stopped signing sign again, at the risk of signing twice.',
    '`{lifted}`: what had stopped it, or null',
  ],
  console_open: ['Makes a link that signs one browser tab in to the console.', '`{path, validSeconds}`'],
};
