# promtool test rules alerts.test.yml. Each alert is checked once while it must be quiet, and once while it must fire.
rule_files: [alerts.rules.yml]
evaluation_interval: 15s
tests:
  - name: "DeskNotScraped: the targets vanish"
    interval: 15s
    input_series:
      - {series: 'up{job="dealdesk"}', values: 1x8 stale}
    alert_rule_test:
      - {alertname: DeskNotScraped, eval_time: 2m}
      - alertname: DeskNotScraped
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: page, job: dealdesk}
            exp_annotations: {summary: "Prometheus has no target in the job dealdesk"}
  - name: "ServiceDown: a quick restart is let pass, and so is another job"
    interval: 15s
    input_series:
      - {series: 'up{job="dealdesk", instance="hedger"}', values: 1 0 0 1 1 0x8}
      - {series: 'up{job="other"}', values: 0x12}
    alert_rule_test:
      - {alertname: ServiceDown, eval_time: 30s}
      - alertname: ServiceDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: page, instance: hedger, job: dealdesk}
            exp_annotations: {summary: "hedger does not answer"}
  - name: "ServiceNotReady: a service that is behind now and then is let pass"
    interval: 15s
    input_series:
      - {series: 'dealdesk_ready{instance="hedger"}', values: 1 1 0 1 1 1 0 1 1 0x12}
    alert_rule_test:
      - {alertname: ServiceNotReady, eval_time: 2m}
      - alertname: ServiceNotReady
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: page, instance: hedger}
            exp_annotations: {summary: "hedger is not caught up, or cannot work"}
  - name: "One of a pair wakes nobody, whether it is down, not ready or gone; a roll is let pass"
    interval: 15s
    input_series:
      - {series: 'up{job="dealdesk", service="hedger", instance="hedger-0"}', values: 1x40}
      - {series: 'up{job="dealdesk", service="hedger", instance="hedger-1"}', values: 1x8 0x31}
      - {series: 'dealdesk_copies{service="hedger", instance="hedger-0"}', values: 2x40}
      - {series: 'dealdesk_ready{service="hedger", instance="hedger-0"}', values: 1x40}
      - {series: 'dealdesk_ready{service="hedger", instance="hedger-1"}', values: 1 0 0 0 1x4 stale}
      - {series: 'dealdesk_copies{service="execution", shard="0", instance="execution-0-0"}', values: 2x40}
      - {series: 'dealdesk_ready{service="execution", shard="0", instance="execution-0-0"}', values: 1x40}
      - {series: 'dealdesk_ready{service="execution", shard="0", instance="execution-0-1"}', values: 1x8 0x31}
      - {series: 'dealdesk_copies{service="execution", shard="1", instance="execution-1-0"}', values: 1x40}
      - {series: 'dealdesk_ready{service="execution", shard="1", instance="execution-1-0"}', values: 1x40}
    alert_rule_test:
      - {alertname: StandbyLost, eval_time: 4m}
      - {alertname: ServiceDown, eval_time: 8m}
      - {alertname: ServiceNotReady, eval_time: 8m}
      - alertname: StandbyLost
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warn, service: hedger}
            exp_annotations: {summary: "Only one copy of hedger works"}
          - exp_labels: {severity: warn, service: execution, shard: "0"}
            exp_annotations: {summary: "Only one copy of execution works"}
  - name: "ServiceGone: a pod that cannot be placed is no target, so it is never down"
    interval: 15s
    input_series:
      - {series: 'up{job="dealdesk", service="back-office"}', values: 1x20}
      - {series: 'up{job="dealdesk", service="hedger"}', values: 1x8 stale}
      - {series: 'dealdesk_copies{service="hedger"}', values: 2x8 stale}
    alert_rule_test:
      - {alertname: ServiceGone, eval_time: 2m}
      - alertname: ServiceGone
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: page, service: hedger}
            exp_annotations: {summary: "No copy of hedger is among the targets"}
  - name: "NoLeader: a failover is let pass"
    interval: 15s
    input_series:
      - {series: 'dealdesk_leader{lease="hedger", instance="hedger"}', values: 1 0x12}
      - {series: 'dealdesk_leader{lease="hedger", instance="hedger-b"}', values: 0 0 1 1 1 0x8}
    alert_rule_test:
      - {alertname: NoLeader, eval_time: 1m}
      - alertname: NoLeader
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: page, lease: hedger}
            exp_annotations: {summary: "Neither copy of hedger leads"}
  - name: "LeaderKeepsChanging: the two handovers of a roll are let pass"
    interval: 15s
    input_series:
      - {series: 'dealdesk_lease_epoch{lease="hedger"}', values: 1 2 3 3 3 4 5 6}
    alert_rule_test:
      - {alertname: LeaderKeepsChanging, eval_time: 1m}
      - alertname: LeaderKeepsChanging
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warn, lease: hedger}
            exp_annotations: {summary: "The lease of hedger keeps changing hands"}
  - name: "FixStoreFailing: a failover of the database is let pass"
    interval: 15s
    input_series:
      - {series: 'dealdesk_fix_store_failing{instance="fix-gateway"}', values: 0 1 1 0 0 1x8}
    alert_rule_test:
      - {alertname: FixStoreFailing, eval_time: 1m}
      - alertname: FixStoreFailing
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: page, instance: fix-gateway}
            exp_annotations: {summary: "fix-gateway cannot store its sessions"}
  - name: "ServiceRestarting: the third restart"
    interval: 15s
    input_series:
      - {series: 'process_start_time_seconds{job="dealdesk", instance="hedger"}', values: 1 2 3 3 3 4}
    alert_rule_test:
      - {alertname: ServiceRestarting, eval_time: 1m}
      - alertname: ServiceRestarting
        eval_time: 90s
        exp_alerts:
          - exp_labels: {severity: warn, instance: hedger, job: dealdesk}
            exp_annotations: {summary: "hedger keeps restarting"}
  - name: "BusRejecting: unknown keys at one, unreadable messages at another"
    interval: 15s
    input_series:
      - {series: 'dealdesk_bus_refused_total{instance="hedger"}', values: 7x4 8}
      - {series: 'dealdesk_bus_unreadable_total{instance="fix-gateway"}', values: 0x4 1}
    alert_rule_test:
      - {alertname: BusRejecting, eval_time: 1m}
      - alertname: BusRejecting
        eval_time: 90s
        exp_alerts:
          - exp_labels: {severity: warn, instance: hedger}
            exp_annotations: {summary: "hedger gets unknown keys or unreadable messages"}
          - exp_labels: {severity: warn, instance: fix-gateway}
            exp_annotations: {summary: "fix-gateway gets unknown keys or unreadable messages"}
  - name: "ClockUntrusted: the wait for the providers at a start is let pass"
    interval: 15s
    input_series:
      - {series: 'dealdesk_clock_trusted{instance="execution-0a"}', values: 0 0 0 0 1 1 0x8}
      - {series: 'dealdesk_clock_error_seconds{instance="quote-gateway"}', values: 0x5 -10800x8}
    alert_rule_test:
      - {alertname: ClockUntrusted, eval_time: 1m}
      - alertname: ClockUntrusted
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: page, instance: execution-0a}
            exp_annotations: {summary: "The clock of execution-0a cannot be trusted, so nothing is dealt"}
          - exp_labels: {severity: page, instance: quote-gateway}
            exp_annotations: {summary: "The clock of quote-gateway cannot be trusted, so nothing is dealt"}
  - name: "ClockAdrift: one machine's clock steps, and another's is two seconds out"
    interval: 15s
    input_series:
      - {series: 'dealdesk_clock_timestamp_seconds{instance="hedger"}', values: 0+15x11 3780+15x12}
      - {series: 'dealdesk_clock_timestamp_seconds{instance="fix-gateway"}', values: 2+15x24}
    alert_rule_test:
      - {alertname: ClockAdrift, eval_time: 3m}
      - alertname: ClockAdrift
        eval_time: 5m30s
        exp_alerts:
          - exp_labels: {severity: warn, instance: hedger}
            exp_annotations: {summary: "The clock of hedger is over 5 s from that of Prometheus"}
  - name: "ProviderClockDiffers: not while it is our own clock that is wrong"
    interval: 15s
    input_series:
      - {series: 'dealdesk_clock_lead_seconds{instance="quote-gateway", provider="acme"}', values: -60x24}
      - {series: 'dealdesk_clock_error_seconds{instance="quote-gateway"}', values: -60x11 0x12}
    alert_rule_test:
      - {alertname: ProviderClockDiffers, eval_time: 2m30s}
      - alertname: ProviderClockDiffers
        eval_time: 5m30s
        exp_alerts:
          - exp_labels: {severity: warn, instance: quote-gateway, provider: acme}
            exp_annotations: {summary: "The clock of acme is over 5 s from ours"}
  - name: "MailFailing: a quarter of an hour"
    interval: 15s
    input_series:
      - {series: 'dealdesk_mail_failing', values: 1x70}
    alert_rule_test:
      - {alertname: MailFailing, eval_time: 14m}
      - alertname: MailFailing
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warn}
            exp_annotations: {summary: "E-mail cannot be handed over"}
  - name: "PasswordGuessing: good logons do not count"
    interval: 15s
    input_series:
      - {series: 'dealdesk_fix_logons_total{outcome="done"}', values: 0+500x12}
      - {series: 'dealdesk_fix_logons_total{outcome="wrong_password"}', values: 0x4 0+50x8}
    alert_rule_test:
      - {alertname: PasswordGuessing, eval_time: 1m}
      - alertname: PasswordGuessing
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warn}
            exp_annotations: {summary: "Over 100 failed logins in five minutes"}
  - name: "NoWriter: shard 0 fails over and then loses both copies; shard 1 is well"
    interval: 15s
    input_series:
      - {series: 'up{job="dealdesk", service="execution", instance="execution-0a", shard="0"}', values: 1 1 0x10}
      - {series: 'up{job="dealdesk", service="execution", instance="execution-0b", shard="0"}', values: 1x6 0x6}
      - {series: 'up{job="dealdesk", service="execution", instance="execution-1a", shard="1"}', values: 1x12}
      - {series: 'dealdesk_execution_writer{instance="execution-0a", shard="0"}', values: 1 1 stale}
      - {series: 'dealdesk_execution_writer{instance="execution-0b", shard="0"}', values: 0 0 0 1 1 1 1 stale}
      - {series: 'dealdesk_execution_writer{instance="execution-1a", shard="1"}', values: 1x12}
    alert_rule_test:
      - {alertname: NoWriter, eval_time: 1m}
      - alertname: NoWriter
        eval_time: 150s
        exp_alerts:
          - exp_labels: {severity: page, shard: "0"}
            exp_annotations: {summary: "Nothing is executed on shard 0"}
  - name: "LogStoreFailing: one lost connection is let pass"
    interval: 15s
    input_series:
      - {series: 'dealdesk_log_store_failures_total{instance="audit-log-0a"}', values: 0 0 1 1 1 1+9x4}
    alert_rule_test:
      - {alertname: LogStoreFailing, eval_time: 1m}
      - alertname: LogStoreFailing
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: page, instance: audit-log-0a}
            exp_annotations: {summary: "audit-log-0a cannot use its store"}
  - name: "QueueStuck: a wait that grows"
    interval: 15s
    input_series:
      - {series: 'dealdesk_queue_oldest_seconds{shard="1"}', values: 0 6 0 0 0 6+15x4}
    alert_rule_test:
      - {alertname: QueueStuck, eval_time: 30s}
      - alertname: QueueStuck
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: page, shard: "1"}
            exp_annotations: {summary: "Requests wait over 5 s on shard 1"}
  - name: "SlowCommits: one shard's commits are slow"
    interval: 15s
    input_series:
      - {series: 'dealdesk_log_commit_seconds_bucket{shard="0", le="0.1"}', values: 0+100x40}
      - {series: 'dealdesk_log_commit_seconds_bucket{shard="0", le="0.25"}', values: 0+100x40}
      - {series: 'dealdesk_log_commit_seconds_bucket{shard="0", le="+Inf"}', values: 0+100x40}
      - {series: 'dealdesk_log_commit_seconds_bucket{shard="1", le="0.1"}', values: 0+90x40}
      - {series: 'dealdesk_log_commit_seconds_bucket{shard="1", le="0.25"}', values: 0+100x40}
      - {series: 'dealdesk_log_commit_seconds_bucket{shard="1", le="+Inf"}', values: 0+100x40}
    alert_rule_test:
      - {alertname: SlowCommits, eval_time: 4m}
      - alertname: SlowCommits
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warn, shard: "1"}
            exp_annotations: {summary: "Commits on shard 1 take over 100 ms"}
  - name: "ReplicaBehind: catching up is let pass"
    interval: 15s
    input_series:
      - {series: 'dealdesk_replica_lag_records{instance="hedger", shard="0"}', values: 9000 5000 0 0 0 2000x8}
    alert_rule_test:
      - {alertname: ReplicaBehind, eval_time: 1m}
      - alertname: ReplicaBehind
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warn, instance: hedger, shard: "0"}
            exp_annotations: {summary: "hedger is behind the log of shard 0"}
  - name: "InternalErrors: a single one"
    interval: 15s
    input_series:
      - {series: 'dealdesk_requests_total{instance="execution-0a", outcome="internal_error"}', values: 0x4 1}
      - {series: 'dealdesk_requests_total{instance="execution-0a", outcome="done"}', values: 0+9x5}
    alert_rule_test:
      - {alertname: InternalErrors, eval_time: 1m}
      - alertname: InternalErrors
        eval_time: 90s
        exp_alerts:
          - exp_labels: {severity: page, instance: execution-0a, outcome: internal_error}
            exp_annotations: {summary: "A request met a fault in execution-0a"}
  - name: "ManyRefusals: clients' own mistakes do not count"
    interval: 15s
    input_series:
      - {series: 'dealdesk_requests_total{outcome="done"}', values: 0+15x80}
      - {series: 'dealdesk_requests_total{outcome="not_enough_money"}', values: 0+15x80}
      - {series: 'dealdesk_requests_total{outcome="off_quotes"}', values: 0+3x32 100+30x48}
    alert_rule_test:
      - {alertname: ManyRefusals, eval_time: 8m}
      - alertname: ManyRefusals
        eval_time: 18m
        exp_alerts:
          - exp_labels: {severity: warn}
            exp_annotations: {summary: "Over a fifth of requests fail for reasons that are the desk's"}
  - name: "ManyStopOuts: summed over the shards"
    interval: 15s
    input_series:
      - {series: 'dealdesk_stop_outs_total{shard="0"}', values: 0 0 1 1 1 15 15}
      - {series: 'dealdesk_stop_outs_total{shard="1"}', values: 0x4 15 15}
    alert_rule_test:
      - {alertname: ManyStopOuts, eval_time: 1m}
      - alertname: ManyStopOuts
        eval_time: 90s
        exp_alerts:
          - exp_labels: {severity: warn}
            exp_annotations: {summary: "Over 20 stop-outs in five minutes"}
  - name: "RolloverOverdue: five minutes late"
    interval: 15s
    input_series:
      - {series: 'dealdesk_rollover_overdue_seconds{shard="0"}', values: 0+15x30}
    alert_rule_test:
      - {alertname: RolloverOverdue, eval_time: 5m}
      - alertname: RolloverOverdue
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: page, shard: "0"}
            exp_annotations: {summary: "A rollover or other event is overdue on shard 0"}
  - name: "TransfersStuck: five minutes under way"
    interval: 15s
    input_series:
      - {series: 'dealdesk_transfers_under_way{shard="0"}', values: 1x30}
    alert_rule_test:
      - {alertname: TransfersStuck, eval_time: 4m}
      - alertname: TransfersStuck
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warn, shard: "0"}
            exp_annotations: {summary: "A transfer from shard 0 has not settled"}
  - name: "TermsRefused: a slip that is corrected at once is let pass"
    interval: 15s
    input_series:
      - {series: 'dealdesk_terms_refused', values: 1 1 0 0 0 1x8}
    alert_rule_test:
      - {alertname: TermsRefused, eval_time: 1m}
      - alertname: TermsRefused
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warn}
            exp_annotations: {summary: "The terms file was refused, and the old terms stay"}
  - name: "ImplausibleSwap: at once, since the rollover may be near"
    interval: 15s
    input_series:
      - {series: 'dealdesk_implausible_swaps', values: 0x4 1x8}
    alert_rule_test:
      - {alertname: ImplausibleSwap, eval_time: 1m}
      - alertname: ImplausibleSwap
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warn}
            exp_annotations: {summary: "A swap in force is over 1% of a position each night"}
  - name: "NoPrices: quiet at the weekend; a closed market's price does not help"
    interval: 15s
    input_series:
      - {series: 'dealdesk_instrument_live{symbol="EURUSD"}', values: 0x12}
      - {series: 'dealdesk_market_open{symbol="EURUSD"}', values: 0x4 1x8}
      - {series: 'dealdesk_instrument_live{symbol="US500"}', values: 1x12}
      - {series: 'dealdesk_market_open{symbol="US500"}', values: 0x12}
    alert_rule_test:
      - {alertname: NoPrices, eval_time: 1m}
      - alertname: NoPrices
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: "No instrument that is open has a price"}
  - name: "QuotesStale: only a market that is open"
    interval: 15s
    input_series:
      - {series: 'dealdesk_quote_age_seconds{symbol="EURUSD"}', values: 0+15x12}
      - {series: 'dealdesk_market_open{symbol="EURUSD"}', values: 1x12}
      - {series: 'dealdesk_quote_age_seconds{symbol="US500"}', values: 900+15x12}
      - {series: 'dealdesk_market_open{symbol="US500"}', values: 0x12}
    alert_rule_test:
      - {alertname: QuotesStale, eval_time: 2m}
      - alertname: QuotesStale
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warn, symbol: EURUSD}
            exp_annotations: {summary: "EURUSD is open and has had no quote for a minute"}
  - name: "BigMoveHalt: at once, and until it is resumed"
    interval: 15s
    input_series:
      - {series: 'dealdesk_big_move_halt{symbol="AAPL"}', values: 1x4 stale}
    alert_rule_test:
      - alertname: BigMoveHalt
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: page, symbol: AAPL}
            exp_annotations: {summary: "One quote moved AAPL too far, and it is halted until a dealer resumes it"}
      - {alertname: BigMoveHalt, eval_time: 2m}
  - name: "InstrumentUnpriced: only if it lasts, and not for a halt"
    interval: 15s
    input_series:
      - {series: 'dealdesk_instrument_unpriced{symbol="AAPL", cause="split"}', values: 1x12}
      - {series: 'dealdesk_market_open{symbol="AAPL"}', values: 1x12}
      - {series: 'dealdesk_instrument_unpriced{symbol="US500", cause="halted"}', values: 1x12}
      - {series: 'dealdesk_market_open{symbol="US500"}', values: 0x12}
    alert_rule_test:
      - {alertname: InstrumentUnpriced, eval_time: 1m}
      - alertname: InstrumentUnpriced
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warn, symbol: AAPL, cause: split}
            exp_annotations: {summary: "AAPL is open and off quotes: split"}
  - name: "ProviderSessionDown: quiet at the weekend, and outside the session's hours"
    interval: 15s
    input_series:
      - {series: 'dealdesk_provider_session_up{provider="acme", session="orders"}', values: 0x16}
      - {series: 'dealdesk_provider_session_shut{provider="acme", session="orders"}', values: 0x16}
      - {series: 'dealdesk_provider_session_up{provider="acme", session="prices"}', values: 0x16}
      - {series: 'dealdesk_provider_session_shut{provider="acme", session="prices"}', values: 1x16}
      - {series: 'dealdesk_market_open{symbol="EURUSD"}', values: 0x8 1x8}
    alert_rule_test:
      - {alertname: ProviderSessionDown, eval_time: 2m}
      - alertname: ProviderSessionDown
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: warn, provider: acme, session: orders}
            exp_annotations: {summary: "The orders session of acme is not logged on"}
  - name: "ManySpikes: stale quotes are no spikes"
    interval: 15s
    input_series:
      - {series: 'dealdesk_quotes_dropped_total{provider="acme", reason="spike"}', values: 0 1 1 2 2 40}
      - {series: 'dealdesk_quotes_dropped_total{provider="acme", reason="stale"}', values: 0+50x5}
    alert_rule_test:
      - {alertname: ManySpikes, eval_time: 1m}
      - alertname: ManySpikes
        eval_time: 90s
        exp_alerts:
          - exp_labels: {severity: warn, provider: acme, reason: spike}
            exp_annotations: {summary: "acme sends many spikes"}
  - name: "PricesOftenWithdrawn: a closing market is no cause"
    interval: 15s
    input_series:
      - {series: 'dealdesk_price_withdrawals_total{cause="behind"}', values: 0 1 1 2 2 40}
      - {series: 'dealdesk_price_withdrawals_total{cause="no_provider"}', values: 0+50x5}
    alert_rule_test:
      - {alertname: PricesOftenWithdrawn, eval_time: 1m}
      - alertname: PricesOftenWithdrawn
        eval_time: 90s
        exp_alerts:
          - exp_labels: {severity: warn, cause: behind}
            exp_annotations: {summary: "Prices keep going off quotes: behind"}
  - name: "ProviderLeftOut: not for a moment's lag"
    interval: 15s
    input_series:
      - {series: 'dealdesk_quotes_dropped_total{provider="acme", reason="split"}', values: 0+15x16}
      - {series: 'dealdesk_quotes_dropped_total{provider="bank", reason="behind"}', values: 0 90x15}
    alert_rule_test:
      - {alertname: ProviderLeftOut, eval_time: 1m}
      - alertname: ProviderLeftOut
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warn, provider: acme, reason: split}
            exp_annotations: {summary: "Prices of acme are not used: split"}
  - name: "QuotesNotKept: before any is lost"
    interval: 15s
    input_series:
      - {series: 'dealdesk_quote_base_waiting', values: 0+20000x8}
    alert_rule_test:
      - {alertname: QuotesNotKept, eval_time: 1m}
      - alertname: QuotesNotKept
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warn}
            exp_annotations: {summary: "The quote base is failing or far behind"}
  - name: "UnhedgedExposure: a remainder, or a closed market, is let pass"
    interval: 15s
    input_series:
      - {series: 'dealdesk_hedge_shortfall_lots{symbol="EURUSD"}', values: 3x12}
      - {series: 'dealdesk_market_open{symbol="EURUSD"}', values: 1x12}
      - {series: 'dealdesk_hedge_shortfall_lots{symbol="GBPUSD"}', values: 0.01x12}
      - {series: 'dealdesk_market_open{symbol="GBPUSD"}', values: 1x12}
      - {series: 'dealdesk_hedge_shortfall_lots{symbol="US500"}', values: 3x12}
      - {series: 'dealdesk_market_open{symbol="US500"}', values: 0x12}
    alert_rule_test:
      - {alertname: UnhedgedExposure, eval_time: 1m}
      - alertname: UnhedgedExposure
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: page, symbol: EURUSD}
            exp_annotations: {summary: "EURUSD lacks a lot or more of its hedge"}
  - name: "UnknownHedges: a late answer is let pass"
    interval: 15s
    input_series:
      - {series: 'dealdesk_unknown_hedges{provider="acme"}', values: 1 1 0 0 0 1x8}
    alert_rule_test:
      - {alertname: UnknownHedges, eval_time: 1m}
      - alertname: UnknownHedges
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: page, provider: acme}
            exp_annotations: {summary: "Orders at acme may or may not have filled"}
  - name: "PositionsDiffer: at once"
    interval: 15s
    input_series:
      - {series: 'dealdesk_reconciliation_differences{provider="acme"}', values: 0x4 1}
    alert_rule_test:
      - {alertname: PositionsDiffer, eval_time: 1m}
      - alertname: PositionsDiffer
        eval_time: 75s
        exp_alerts:
          - exp_labels: {severity: page, provider: acme}
            exp_annotations: {summary: "Our positions and those of acme differ"}
  - name: "PositionNearCap: a short counts too"
    interval: 15s
    input_series:
      - {series: 'dealdesk_provider_position_lots{provider="acme", symbol="EURUSD"}', values: -90x8 -95x8}
      - {series: 'dealdesk_provider_position_cap_lots{provider="acme", symbol="EURUSD"}', values: 100x17}
    alert_rule_test:
      - {alertname: PositionNearCap, eval_time: 2m}
      - alertname: PositionNearCap
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: warn, provider: acme, symbol: EURUSD}
            exp_annotations: {summary: "Our EURUSD with acme is over 90% of its cap"}
  - name: "HedgerNeedsDealer: the first of its kind, which has no earlier value; it ends by itself"
    interval: 15s
    input_series:
      - {series: 'dealdesk_hedge_alerts_total{what="no answer to an order"}', values: _x4 1x60}
    alert_rule_test:
      - {alertname: HedgerNeedsDealer, eval_time: 12m}
      - alertname: HedgerNeedsDealer
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warn, what: no answer to an order}
            exp_annotations: {summary: "The hedger met no answer to an order"}
