"""The alert rules and dashboards, as files."""

import json
import re
import subprocess

import yaml

from dealdesk_common.settings.desk import load_settings
from dealdesk_tools.admin.watching.health import scrape_targets
from dealdesk_tools.demo.folder import prepare
from tests.deploy.manifests import MONITORING, ROOT, alerts, dashboards
from tests.support.machine import program


def test_the_rules_pass_their_unit_tests():
    command = [program("promtool"), "test", "rules", "alerts.test.yml"]
    result = subprocess.run(command, cwd=MONITORING, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_each_alert_is_tested_both_ways_and_has_a_runbook_entry():
    tests = yaml.safe_load((MONITORING / "alerts.test.yml").read_text())["tests"]
    checked = {(check["alertname"], "exp_alerts" in check) for test in tests for check in test["alert_rule_test"]}
    assert checked == {(name, fires) for name in alerts() for fires in (False, True)}
    entries = re.findall(r"(?m)^\| `(\w+)` \| (page|warn) \|", (ROOT / "docs/guides/runbook.md").read_text())
    assert dict(entries) == {name: rule["labels"]["severity"] for name, rule in alerts().items()}


def test_panels_use_the_provisioned_source_and_do_not_overlap():
    [source] = yaml.safe_load((MONITORING / "grafana/provisioning/datasources/prometheus.yml").read_text())[
        "datasources"
    ]
    assert len(dashboards()) == 2
    for dashboard in dashboards():
        cells = []
        for panel in dashboard["panels"]:
            assert panel["datasource"] == {"type": source["type"], "uid": source["uid"]}
            x, y, width, height = (panel["gridPos"][key] for key in "xywh")
            cells += [(column, row) for column in range(x, x + width) for row in range(y, y + height)]
        assert len(set(cells)) == len(cells)
        assert max(cells)[0] < 24


def test_compose_mounts_files_that_exist_scrapes_each_service_and_publishes_only_on_loopback(tmp_path):
    services = yaml.safe_load((ROOT / "compose.yaml").read_text())["services"]
    mounted = [volume.partition(":")[0] for each in services.values() for volume in each.get("volumes", ())]
    assert all((ROOT / source).exists() for source in mounted if source.startswith("."))
    assert all(port.startswith("127.0.0.1:") for each in services.values() for port in each.get("ports", ()))
    demo = load_settings(prepare(tmp_path, 9800, {}, 1).source, {"DEALDESK_BUS__HOST": "desk"})
    assert json.loads((MONITORING / "compose-targets.json").read_text()) == scrape_targets(demo)
