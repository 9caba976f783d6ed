"""The examples in docs/reference/fix.md."""

import re
from contextlib import ExitStack

from dealdesk_proto.values import Login
from tests.support.desks import TERMS, running_desk
from tests.support.fix_peers import Peer, password_hash
from tests.support.paths import ROOT

PAGE = ROOT / "docs/reference/fix.md"
TYPES = {"alice": "market", "bob": "instant", "carol": "request", "dave": "netting"}


def test_the_examples_are_true(tmp_path, ours):
    lines = "".join(re.findall(r"```fix\n(.*?)```", PAGE.read_text(), re.DOTALL)).splitlines()
    assert len(lines) > 70
    terms = TERMS + 'types.request = { extends = "paladin", execution = "request" }\n'
    terms += 'types.netting = { extends = "novotrend", positions = "netting" }'
    with running_desk(tmp_path, ["fix-gateway"], terms=terms) as desk, ExitStack() as stack:
        for number, (name, kind) in enumerate(TYPES.items(), 1):
            desk.open_account(number, "100000", kind, logins=[Login(name, password_hash(), accounts=(number,))])
        desk.quote("EURUSD", "1.10000", "1.10020")
        peer, quote = stack.enter_context(Peer(desk, "alice")), "QUOTE"
        for line in lines:
            if line[0] == ">":
                peer.send(line[2:].replace("QUOTE", quote))
            elif line[0] == "<":
                received = peer.read()
                quote = received.get(117, quote)
                assert received == line[2:].replace("QUOTE", quote)
            elif found := re.match(r"# as (\w+)(, with extras)?", line):
                peer.log_out()
                peer = stack.enter_context(Peer(desk, found[1], dictionary=ours if found[2] else None))
                peer.log_on("141=Y|5000=Y" if found[2] else "141=Y")
            else:
                desk.quote(*re.fullmatch(r"# (\w+) is quoted (\S+) (\S+)", line).groups())
