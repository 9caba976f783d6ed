"""Notes each correction of the quote base in the server log, including those made while the desk was down."""

import threading
from contextlib import closing

from dealdesk_common.base.errors import DeskError
from dealdesk_common.base.times import iso
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.direct import DirectConnection
from dealdesk_common.runtime.logs import log
from dealdesk_common.settings.desk import Settings
from dealdesk_proto.history import QuoteCorrection
from dealdesk_proto.office import Note
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Request
from dealdesk_quote_gateway.quote_base.base import QuoteBase

TOPIC = "quote_base"
LOOK_SECONDS = 1
PATIENCE_SECONDS = 5


def note_of(correction: QuoteCorrection) -> Request:
    """The same each time, so that a repeat is harmless. It has no count, which grows while an import runs."""
    times = {"since": iso(correction.since), "until": iso(correction.until), "time": iso(correction.time)}
    body = {
        "number": correction.number,
        "kind": correction.kind,
        "who": correction.who,
        "why": correction.why,
        "source": correction.source,
    }
    note = Note(TOPIC, correction.symbol, body | times)
    return Request(
        f"mend:{correction.number}:{correction.time}", 0, note, clock.now(), "system", correction.who, correction.why
    )


def keep_noting(settings: Settings, stopping: threading.Event) -> None:
    with closing(QuoteBase(settings)) as base:
        while not stopping.wait(LOOK_SECONDS):
            try:
                for correction in base.corrections.not_noted():
                    with DirectConnection(settings, PATIENCE_SECONDS) as connection:
                        record = connection.submit(note_of(correction))[0]
                    if record.outcome is Reason.DONE:
                        base.corrections.mark_noted(correction)
            except DeskError as error:
                log.warning("a correction of the quote base is not yet in the server log", cause=str(error))
