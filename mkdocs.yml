site_name: Dealdesk
site_description: A trade server for retail FX and CFD brokers that can prove every fill
use_directory_urls: false
theme:
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
markdown_extensions:
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}
nav:
  - index.md
  - Concepts:
      - concepts/how-a-desk-works.md
      - concepts/glossary.md
      - concepts/trading-rules.md
      - concepts/prices.md
      - concepts/hedging.md
      - concepts/disputes.md
      - concepts/guarantees.md
      - concepts/failover.md
  - Set up:
      - guides/open-a-desk.md
      - guides/configure-a-desk.md
      - guides/try-terms.md
      - guides/connect-a-provider.md
      - guides/move-from-metatrader.md
      - guides/control-access.md
  - Run the brokerage:
      - guides/run-the-dealer-console.md
      - guides/look-after-clients.md
      - guides/change-the-terms.md
      - guides/handle-market-events.md
      - guides/deal-by-hand.md
      - guides/settle-a-dispute.md
      - guides/read-the-reports.md
  - Trade:
      - guides/trade-in-the-browser.md
      - guides/write-a-fix-client.md
  - Run the servers:
      - guides/operate-a-desk.md
      - guides/keep-the-data.md
      - guides/go-live-on-kubernetes.md
      - guides/operate-on-kubernetes.md
      - guides/runbook.md
  - Reference:
      - reference/settings.md
      - reference/terms.md
      - reference/commands.md
      - reference/files.md
      - reference/fix.md
      - reference/fix-fields.md
      - reference/python-client.md
      - reference/api.md
      - reference/routes.md
      - reference/provider-fix.md
      - reference/simulated-provider.md
      - reference/metrics.md
  - Internals:
      - internals/architecture.md
      - internals/extending.md
      - internals/testing.md
      - internals/performance.md
