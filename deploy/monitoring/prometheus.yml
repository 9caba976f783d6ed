# Write the targets beside this file with: dealdesk status --targets > targets.json
global:
  scrape_interval: 5s
  evaluation_interval: 5s
rule_files: [alerts.rules.yml]
scrape_configs:
  - job_name: dealdesk
    honor_labels: true
    file_sd_configs: [{files: [targets.json]}]
    relabel_configs:
      - {source_labels: [instance], regex: '(?:order-router|execution|audit-log|risk-margin)-(\d+)[ab]?', target_label: shard}
