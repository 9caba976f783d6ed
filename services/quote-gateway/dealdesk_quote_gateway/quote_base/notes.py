"""Tells the server log of each mend, whoever made it, and also if the desk was down at the time."""

import threading
from contextlib import closing

from dealdesk_common.errors import DeskError
from dealdesk_common.rules.times import iso
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.direct import DirectLine
from dealdesk_common.runtime.logs import log
from dealdesk_common.settings.desk import Settings
from dealdesk_proto.history import Mend
from dealdesk_proto.office import Note
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Request
from dealdesk_quote_gateway.quote_base.base import QuoteBase

TOPIC = "quote_base"
LOOK_SECONDS = 1
PATIENCE_SECONDS = 5


def note_of(mend: Mend) -> Request:
    """The same each time, so that a repeat is harmless. It has no count, which grows while an import runs."""
    times = {"since": iso(mend.since), "until": iso(mend.until), "time": iso(mend.time)}
    body = {"number": mend.number, "kind": mend.kind, "who": mend.who, "why": mend.why, "source": mend.source}
    note = Note(TOPIC, mend.symbol, body | times)
    return Request(f"mend:{mend.number}:{mend.time}", 0, note, clock.now(), "system", mend.who, mend.why)


def keep_noting(settings: Settings, stopping: threading.Event) -> None:
    with closing(QuoteBase(settings)) as base:
        while not stopping.wait(LOOK_SECONDS):
            try:
                for mend in base.mends.not_noted():
                    with DirectLine(settings, PATIENCE_SECONDS) as line:
                        record = line.submit(note_of(mend))[0]
                    if record.outcome is Reason.DONE:
                        base.mends.mark_noted(mend)
            except DeskError as error:
                log.warning("a mend of the quote base is not yet in the server log", cause=str(error))
