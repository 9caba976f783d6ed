"""The demo as a user starts it."""

import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress

import psutil

from dealdesk_client.client import Client
from dealdesk_common.settings.desk import load_settings

DEALDESK = [sys.executable, "-m", "dealdesk_tools"]


def dealdesk(*arguments, **options):
    command = [*DEALDESK, *map(str, arguments)]
    return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=240, **options)


class Started:
    def __init__(self, process, folder):
        self.process = process
        self.folder = folder
        self.settings = load_settings(folder / "desk.toml")

    @property
    def described(self):
        return json.loads((self.folder / "demo.json").read_text())

    def client(self, place=0):
        login = self.described["logins"][place]
        return Client("127.0.0.1", self.described["fix_port"], login["login"], login["password"], timeout_seconds=60)

    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def kill_everything(self):
        children = self.children()
        os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        return children


@contextmanager
def started(command, folder, *arguments):
    """`dealdesk demo` or `dealdesk up`, once it says that it is ready."""
    line = [*DEALDESK, command, "--data", str(folder), *map(str, arguments)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(line, text=True, start_new_session=True, **pipes) as process:
        try:
            said = []
            while (words := process.stdout.readline()) and not words.startswith("ready"):
                said.append(words)
            assert words, "".join(said)
            yield Started(process, folder)
        finally:
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(60)
            process.kill()


def are_gone(processes):
    def is_alive(process):
        with suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    return not any(map(is_alive, processes))
