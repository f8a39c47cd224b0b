# Example alerts. In prometheus.yml, name this file under rule_files, and scrape each node's metrics port as the job "keld".
groups:
  - name: keld
    rules:
      - alert: KeldDown
        expr: up{job="keld"} == 0
        for: 2m
        labels: { severity: page }
        annotations:
          summary: '{{ $labels.instance }} does not answer. Read its log, and run "keld doctor".'
      - alert: KeldNotReady
        expr: keld_ready == 0
        for: 2m
        labels: { severity: page }
        annotations:
          summary: '{{ $labels.instance }} takes no writes. GET /readyz gives the cause.'
      - alert: KeldDuplicity
        expr: increase(keld_alerts_total{type="duplicity"}[10m]) > 0
        labels: { severity: page }
        annotations:
          summary: '{{ $labels.instance }} has proved a fork. "keld tail --all" names the AID.'
      - alert: KeldLogsUnconfirmed
        expr: keld_unconfirmed_logs > 0
        for: 10m
        labels: { severity: ticket }
        annotations:
          summary: '{{ $labels.instance }} cannot confirm some watched logs. "keld watch list" says why.'
      - alert: KeldKeyUsedElsewhere
        expr: increase(keld_alerts_total{type=~"own-signature|signing-stopped"}[10m]) > 0
        labels: { severity: page }
        annotations:
          summary: '{{ $labels.instance }} has seen a receipt by its key that it did not make. Find the other node.'
      - alert: KeldDamage
        # Damage is mostly found at a start, before the first scrape, and increase() would miss that.
        expr: increase(keld_alerts_total{type="damage"}[10m]) > 0 or (keld_alerts_total{type="damage"} > 0 and on (job, instance) time() - process_start_time_seconds < 900)
        labels: { severity: page }
        annotations:
          summary: '{{ $labels.instance }} has found damage in its data folder. "keld status" says what to do.'
      - alert: KeldDiskFilling
        expr: predict_linear(keld_disk_free_bytes[6h], 2 * 86400) < keld_disk_floor_bytes
        for: 30m
        labels: { severity: ticket }
        annotations:
          summary: '{{ $labels.instance }} will refuse writes within two days. Give it more disk.'
      - alert: KeldSlowReceipts
        expr: histogram_quantile(0.99, rate(keld_receipt_seconds_bucket[5m])) > 0.5
        for: 10m
        labels: { severity: ticket }
        annotations:
          summary: '{{ $labels.instance }} is slow to receipt. If keld_commit_seconds is high too, the disk is the cause.'
      - alert: KeldOverloaded
        expr: histogram_quantile(0.9, rate(keld_event_loop_lag_seconds_bucket[5m])) > 0.25
        for: 10m
        labels: { severity: ticket }
        annotations:
          summary: '{{ $labels.instance }} is short of CPU.'
      - alert: KeldNoPeers
        expr: keld_peers == 0 and keld_peers_configured > 0
        for: 5m
        labels: { severity: ticket }
        annotations:
          summary: '{{ $labels.instance }} is cut off from its pool.'
      - alert: KeldSyncLagging
        expr: keld_sync_lag_seconds > 300
        for: 10m
        labels: { severity: ticket }
        annotations:
          summary: '{{ $labels.instance }} cannot catch up with a peer.'
      - alert: KeldWebhookFailing
        expr: keld_webhook_failing == 1
        for: 5m
        labels: { severity: ticket }
        annotations:
          summary: '{{ $labels.instance }} cannot deliver its alerts. "keld status" gives the cause.'
      - alert: KeldEscrowDropping
        expr: increase(keld_escrow_dropped_total[15m]) > 1000
        labels: { severity: ticket }
        annotations:
          summary: '{{ $labels.instance }} is dropping much from escrow. The console shows what waits, and for what.'
      - alert: KeldMailDropped
        expr: increase(keld_mailbox_dropped_total[1h]) > 100
        labels: { severity: ticket }
        annotations:
          summary: '{{ $labels.instance }} is dropping unread mail. Consider a larger mailbox-count or mailbox-bytes.'
      - alert: KeldFailingRequests
        expr: increase(keld_http_responses_total{status="500"}[10m]) > 0
        labels: { severity: ticket }
        annotations:
          summary: '{{ $labels.instance }} has failed requests. Its log has the cause.'
