# Each alert has an entry of its name in docs/guides/runbook.md. `page` wakes someone, `warn` can wait.
# After a change, run scripts/alert_rule.py.
groups:
  - name: desk
    rules:
      - alert: DeskNotScraped
        expr: absent(up{job="dealdesk"})
        for: 1m
        labels: {severity: page}
        annotations: {summary: "Prometheus has no target in the job dealdesk"}
      - alert: ServiceDown
        expr: up{job="dealdesk"} == 0 unless on (service, shard) up{job="dealdesk"} == 1
        for: 30s
        labels: {severity: page}
        annotations: {summary: "{{ $labels.instance }} does not answer"}
      - alert: ServiceGone
        expr: |
          group by (service, shard) (last_over_time(dealdesk_copies[6h]))
          unless on (service, shard) up{job="dealdesk"}
          and on () count(up{job="dealdesk"})
        for: 1m
        labels: {severity: page}
        annotations: {summary: "No copy of {{ $labels.service }} is among the targets"}
      - alert: ServiceNotReady
        expr: |
          avg_over_time(dealdesk_ready[1m]) < 0.5
          unless on (service, shard) (avg_over_time(dealdesk_ready[1m]) >= 0.5 and dealdesk_ready)
        for: 1m
        labels: {severity: page}
        annotations: {summary: "{{ $labels.instance }} is not caught up, or cannot work"}
      - alert: StandbyLost
        expr: |
          count by (service, shard) (avg_over_time(dealdesk_ready[1m]) >= 0.5 and dealdesk_ready)
          < max by (service, shard) (dealdesk_copies)
        for: 3m
        labels: {severity: warn}
        annotations: {summary: "Only one copy of {{ $labels.service }} works"}
      - alert: NoLeader
        expr: max by (lease) (dealdesk_leader{lease!="execution"}) == 0
        for: 30s
        labels: {severity: page}
        annotations: {summary: "Neither copy of {{ $labels.lease }} leads"}
      - alert: LeaderKeepsChanging
        expr: max by (lease) (changes(dealdesk_lease_epoch[15m])) > 4
        labels: {severity: warn}
        annotations: {summary: "The lease of {{ $labels.lease }} keeps changing hands"}
      - alert: FixStoreFailing
        expr: dealdesk_fix_store_failing == 1
        for: 30s
        labels: {severity: page}
        annotations: {summary: "{{ $labels.instance }} cannot store its sessions"}
      - alert: ServiceRestarting
        expr: changes(process_start_time_seconds{job="dealdesk"}[15m]) >= 3
        labels: {severity: warn}
        annotations: {summary: "{{ $labels.instance }} keeps restarting"}
      - alert: BusRejecting
        expr: increase(dealdesk_bus_refused_total[5m]) > 0 or increase(dealdesk_bus_unreadable_total[5m]) > 0
        labels: {severity: warn}
        annotations: {summary: "{{ $labels.instance }} gets unknown keys or unreadable messages"}
      - alert: ClockUntrusted
        expr: dealdesk_clock_error_seconds != 0 or dealdesk_clock_trusted == 0
        for: 1m
        labels: {severity: page}
        annotations: {summary: "The clock of {{ $labels.instance }} cannot be trusted, so nothing is dealt"}
      - alert: ClockAdrift
        expr: abs(dealdesk_clock_timestamp_seconds - timestamp(dealdesk_clock_timestamp_seconds)) > 5
        for: 2m
        labels: {severity: warn}
        annotations: {summary: "The clock of {{ $labels.instance }} is over 5 s from that of Prometheus"}
      - alert: ProviderClockDiffers
        expr: abs(dealdesk_clock_lead_seconds) > 5 unless on (instance) dealdesk_clock_error_seconds != 0
        for: 2m
        labels: {severity: warn}
        annotations: {summary: "The clock of {{ $labels.provider }} is over 5 s from ours"}
      - alert: MailFailing
        expr: dealdesk_mail_failing == 1
        for: 15m
        labels: {severity: warn}
        annotations: {summary: "E-mail cannot be handed over"}
      - alert: PasswordGuessing
        expr: |
          (sum(increase(dealdesk_fix_logons_total{outcome=~"wrong_password|throttled"}[5m])) > 100)
          or (sum(increase(dealdesk_web_logins_total{outcome=~"refused|throttled"}[5m])) > 100)
        labels: {severity: warn}
        annotations: {summary: "Over 100 failed logins in five minutes"}
  - name: trading
    rules:
      - alert: NoWriter
        expr: |
          max by (shard) (up{job="dealdesk", service="execution"})
          unless on (shard) dealdesk_execution_writer == 1
        for: 15s
        labels: {severity: page}
        annotations: {summary: "Nothing is executed on shard {{ $labels.shard }}"}
      - alert: LogStoreFailing
        expr: increase(dealdesk_log_store_failures_total[1m]) > 2
        labels: {severity: page}
        annotations: {summary: "{{ $labels.instance }} cannot use its store"}
      - alert: QueueStuck
        expr: dealdesk_queue_oldest_seconds > 5
        for: 15s
        labels: {severity: page}
        annotations: {summary: "Requests wait over 5 s on shard {{ $labels.shard }}"}
      - alert: SlowCommits
        expr: histogram_quantile(0.99, sum by (shard, le) (rate(dealdesk_log_commit_seconds_bucket[5m]))) > 0.1
        for: 5m
        labels: {severity: warn}
        annotations: {summary: "Commits on shard {{ $labels.shard }} take over 100 ms"}
      - alert: ReplicaBehind
        expr: dealdesk_replica_lag_records > 1000
        for: 1m
        labels: {severity: warn}
        annotations: {summary: "{{ $labels.instance }} is behind the log of shard {{ $labels.shard }}"}
      - alert: InternalErrors
        expr: |
          increase(dealdesk_requests_total{outcome="internal_error"}[10m]) > 0
          or increase(dealdesk_fix_faults_total[10m]) > 0
        labels: {severity: page}
        annotations: {summary: "A request met a fault in {{ $labels.instance }}"}
      - alert: ManyRefusals
        expr: |
          sum(rate(dealdesk_requests_total{outcome=~"off_quotes|requote|no_liquidity|timed_out|server_busy"}[5m]))
          > 0.1 > 0.2 * sum(rate(dealdesk_requests_total[5m]))
        for: 5m
        labels: {severity: warn}
        annotations: {summary: "Over a fifth of requests fail for reasons that are the desk's"}
      - alert: ManyStopOuts
        expr: sum(increase(dealdesk_stop_outs_total[5m])) > 20
        labels: {severity: warn}
        annotations: {summary: "Over 20 stop-outs in five minutes"}
      - alert: RolloverOverdue
        expr: dealdesk_rollover_overdue_seconds > 300
        labels: {severity: page}
        annotations: {summary: "A rollover or other event is overdue on shard {{ $labels.shard }}"}
      - alert: TransfersStuck
        expr: dealdesk_transfers_under_way > 0
        for: 5m
        labels: {severity: warn}
        annotations: {summary: "A transfer from shard {{ $labels.shard }} has not settled"}
      - alert: TermsRefused
        expr: dealdesk_terms_refused == 1
        for: 1m
        labels: {severity: warn}
        annotations: {summary: "The terms file was refused, and the old terms stay"}
      - alert: ImplausibleSwap
        expr: dealdesk_implausible_swaps > 0
        labels: {severity: warn}
        annotations: {summary: "A swap in force is over 1% of a position each night"}
  - name: prices
    rules:
      - alert: NoPrices
        expr: max(dealdesk_instrument_live and on (symbol) dealdesk_market_open == 1) == 0
        for: 10s
        labels: {severity: page}
        annotations: {summary: "No instrument that is open has a price"}
      - alert: QuotesStale
        expr: |
          dealdesk_quote_age_seconds > 60 and on (symbol) dealdesk_market_open == 1
          unless on () ALERTS{alertname="NoPrices"}
        for: 1m
        labels: {severity: warn}
        annotations: {summary: "{{ $labels.symbol }} is open and has had no quote for a minute"}
      - alert: BigMoveHalt
        expr: max by (symbol) (dealdesk_big_move_halt) == 1
        labels: {severity: page}
        annotations: {summary: "One quote moved {{ $labels.symbol }} too far, and it is halted until a dealer resumes it"}
      - alert: InstrumentUnpriced
        expr: |
          max by (symbol, cause) (dealdesk_instrument_unpriced{cause!~"no_provider|clock_untrusted|feed_down"}) == 1
          unless on (symbol) dealdesk_market_open == 0
          unless on () ALERTS{alertname="NoPrices"}
        for: 2m
        labels: {severity: warn}
        annotations: {summary: "{{ $labels.symbol }} is open and off quotes: {{ $labels.cause }}"}
      - alert: ProviderSessionDown
        expr: |
          (dealdesk_provider_session_up == 0 unless dealdesk_provider_session_shut == 1)
          and on () max(dealdesk_market_open) == 1
        for: 1m
        labels: {severity: warn}
        annotations: {summary: "The {{ $labels.session }} session of {{ $labels.provider }} is not logged on"}
      - alert: ManySpikes
        expr: increase(dealdesk_quotes_dropped_total{reason="spike"}[5m]) > 20
        labels: {severity: warn}
        annotations: {summary: "{{ $labels.provider }} sends many spikes"}
      - alert: PricesOftenWithdrawn
        expr: increase(dealdesk_price_withdrawals_total{cause=~"jump|behind|not_positive"}[5m]) > 20
        labels: {severity: warn}
        annotations: {summary: "Prices keep going off quotes: {{ $labels.cause }}"}
      - alert: ProviderLeftOut
        expr: rate(dealdesk_quotes_dropped_total{reason=~"behind|split"}[1m]) > 0
        for: 2m
        labels: {severity: warn}
        annotations: {summary: "Prices of {{ $labels.provider }} are not used: {{ $labels.reason }}"}
      - alert: QuotesNotKept
        expr: dealdesk_quote_base_waiting > 100000 or increase(dealdesk_quote_base_failures_total[5m]) > 0
        labels: {severity: warn}
        annotations: {summary: "The quote base is failing or far behind"}
  - name: hedging
    rules:
      - alert: UnhedgedExposure
        expr: dealdesk_hedge_shortfall_lots >= 1 and on (symbol) dealdesk_market_open == 1
        for: 2m
        labels: {severity: page}
        annotations: {summary: "{{ $labels.symbol }} lacks a lot or more of its hedge"}
      - alert: UnknownHedges
        expr: dealdesk_unknown_hedges > 0
        for: 1m
        labels: {severity: page}
        annotations: {summary: "Orders at {{ $labels.provider }} may or may not have filled"}
      - alert: PositionsDiffer
        expr: dealdesk_reconciliation_differences > 0
        labels: {severity: page}
        annotations: {summary: "Our positions and those of {{ $labels.provider }} differ"}
      - alert: PositionNearCap
        expr: abs(dealdesk_provider_position_lots) > 0.9 * dealdesk_provider_position_cap_lots
        for: 1m
        labels: {severity: warn}
        annotations: {summary: "Our {{ $labels.symbol }} with {{ $labels.provider }} is over 90% of its cap"}
      - alert: HedgerNeedsDealer
        expr: |
          increase(dealdesk_hedge_alerts_total[10m]) > 0
          or (dealdesk_hedge_alerts_total unless dealdesk_hedge_alerts_total offset 10m)
        labels: {severity: warn}
        annotations: {summary: "The hedger met {{ $labels.what }}"}
