"""Writes the alert rules again as a PrometheusRule, since Kustomize cannot put a file inside an object."""

from pathlib import Path
from textwrap import indent

DEPLOY = Path(__file__).parent.parent / "deploy"
HEAD = """\
# Written from deploy/monitoring/alerts.rules.yml by scripts/alert_rule.py.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata: {name: dealdesk}
spec:
"""

if __name__ == "__main__":
    rules = (DEPLOY / "monitoring/alerts.rules.yml").read_text()
    (DEPLOY / "k8s/components/prometheus/rule.yaml").write_text(HEAD + indent(rules[rules.index("groups:") :], "  "))
