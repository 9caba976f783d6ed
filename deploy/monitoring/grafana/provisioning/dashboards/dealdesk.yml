apiVersion: 1
providers:
  - {name: dealdesk, folder: Dealdesk, type: file, options: {path: /etc/grafana/dashboards}}
