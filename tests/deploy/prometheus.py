"""A real Prometheus on the shipped configuration, only quicker."""

import shutil
import subprocess
from contextlib import contextmanager, suppress

import httpx
import yaml

from tests.deploy.manifests import MONITORING
from tests.support.machine import program
from tests.support.ports import port_range
from tests.support.waiting import wait_for


class Prometheus:
    def __init__(self, http):
        self._http = http

    def get(self, path, **parameters):
        answer = self._http.get(f"/api/v1/{path}", params=parameters).json()
        assert answer["status"] == "success", answer
        return answer["data"]

    def query(self, expression):
        return self.get("query", query=expression)["result"]

    def value(self, expression):
        return next((float(each["value"][1]) for each in self.query(expression)), None)

    def firing(self):
        return {each["labels"]["alertname"] for each in self.get("alerts")["alerts"] if each["state"] == "firing"}

    def is_ready(self):
        with suppress(httpx.TransportError):
            return self._http.get("/-/ready").is_success


@contextmanager
def running_prometheus(folder, targets):
    configuration = yaml.safe_load((MONITORING / "prometheus.yml").read_text())
    configuration["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    (folder / "prometheus.yml").write_text(yaml.safe_dump(configuration))
    (folder / "targets.json").write_text(targets)
    shutil.copy(MONITORING / "alerts.rules.yml", folder)
    with port_range() as port, httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=60) as http:
        options = {
            "config.file": "prometheus.yml",
            "storage.tsdb.path": "data",
            "web.listen-address": f"127.0.0.1:{port}",
        }
        command = [program("prometheus"), "--log.level=warn", *(f"--{key}={value}" for key, value in options.items())]
        with subprocess.Popen(command, cwd=folder) as process:
            try:
                prometheus = Prometheus(http)
                wait_for(lambda: process.poll() is not None or prometheus.is_ready(), 60)
                assert process.poll() is None
                yield prometheus
            finally:
                process.kill()
