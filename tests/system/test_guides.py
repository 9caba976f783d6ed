"""The guides' commands, typed into a real shell in their order."""

import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.support.metatrader import deal, mt4_statement, page, symbol_record
from tests.support.paths import ROOT
from tests.support.ports import port_range

DONE = "the command ended with"
BLOCK = re.compile(r"(?s)Save this as `(\S+)`\.\n\n```\w+\n(.*?)```|```sh\n(.*?)```")
COMMAND = re.compile(r"(?s)[^\n]*<<'END'\n.*?\nEND\n|(?:[^\n]*\\\n)*[^\n]+\n")
# What the reader is told to copy from earlier output.
PLACEHOLDERS = {
    "TIME": r"(?s)Deal 1, .*?quote\s+of\s+(\S+\s+\S+)",
    "TOKEN": r"(?s).*--apply (\S+)",
}
ACCOUNTS = "Login;Name;Group;Leverage;Balance\n7000000001;Client One;real\\standard;1:30;25000.00\n"
TRADES = """\
Order;Login;Open Time;Type;Symbol;Lots;Open Price;S/L;T/P;Market Price;Commission;Swap;Profit
501;7000000001;2023.11.14 09:30:00;buy;eurusd.m;0.10;1.09900;0;0;1.10000;-0.70;-1.20;10.00
"""


class Reader:
    def __init__(self, shell, port):
        self.seen = ""
        self._shell = shell
        self._port = port

    def follow(self, guide):
        """Gives what the guide's commands printed. Each must succeed."""
        start = len(self.seen)
        for name, saved, typed in BLOCK.findall((ROOT / "docs/guides" / guide).read_text()):
            for command in [f"cat > {name} <<'END'\n{saved}END\n"] if name else COMMAND.findall(typed):
                self.type(command.replace("FIX_PORT=9800", f"FIX_PORT={self._port}"))
        return self.seen[start:]

    def type(self, command):
        for word, pattern in PLACEHOLDERS.items():
            if re.search(rf" {word}\b", command):
                command = command.replace(f" {word}", f" '{' '.join(re.search(pattern, self.seen)[1].split())}'")
        self._shell.stdin.write(f"{command}echo {DONE} $?\n")
        self._shell.stdin.flush()
        printed = ""
        while DONE not in (line := self._shell.stdout.readline()):
            assert line, f"the shell ended at {command}{printed}"
            printed += line
        assert line.split()[-1] == "0", command + printed
        self.seen += printed


@contextmanager
def reading_in(folder):
    with port_range() as port:
        path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
        environment = os.environ | {"PATH": path, "DEALDESK_BASE_PORT": str(port), "COLUMNS": "200"}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        with subprocess.Popen(
            ["bash"], cwd=folder, env=environment, text=True, start_new_session=True, **pipes
        ) as shell:
            try:
                yield Reader(shell, port)
            finally:
                os.killpg(shell.pid, signal.SIGTERM)
                shell.stdout.read()  # It ends when the desk has stopped.


@pytest.fixture(scope="module")
def reader(tmp_path_factory):
    """One who has opened a desk."""
    with reading_in(tmp_path_factory.mktemp("guides")) as made:
        made.follow("open-a-desk.md")
        yield made


def test_opening_a_desk_leads_to_a_trade_that_is_proved(reader):
    for promised in ("Nothing needs attention.", "ticket 1", "Verdict: Correct."):
        assert promised in reader.seen


def test_both_fix_clients_trade(reader):
    printed = reader.follow("write-a-fix-client.md")
    for promised in ("opened ticket 2", "refused: not_enough_money", "closed at", "|150=F|"):
        assert promised in printed


def test_a_dispute_is_settled(reader):
    printed = reader.follow("settle-a-dispute.md")
    assert re.search(r"(?s)Verdict: Correct.*Wrong.*Annul deal 1.*status +settled", printed)


def test_a_provider_is_described_and_checked(tmp_path):
    with reading_in(tmp_path) as reader:
        printed = reader.follow("connect-a-provider.md")
    assert re.search(r"(?m)^ok +deal: close", printed)
    assert not re.search(r"(?m)^failed", printed)


def test_accounts_move_from_metatrader(tmp_path):
    always = [(day, 0, 0, 24, 0) for day in range(7)]
    (tmp_path / "symbols.raw").write_bytes(b"".join(symbol_record(name, always) for name in ("EURUSD", "GBPUSD")))
    closed = deal(1, "buy", "1.00", "eurusd", "1.10000", "1.10100", "100.00")
    (tmp_path / "statement.htm").write_text(page(mt4_statement([closed])))
    (tmp_path / "accounts.csv").write_text(ACCOUNTS)
    (tmp_path / "trades.csv").write_text(TRADES)
    with reading_in(tmp_path) as reader:
        printed = reader.follow("move-from-metatrader.md")
    assert "It came from MetaTrader (trades.csv) as ticket 501." in printed
    assert "7000000001" in (tmp_path / "passwords.csv").read_text("utf-8-sig")
