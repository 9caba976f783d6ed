"""The reporter: a process that keeps the day totals, and makes reports from them.

The back office starts it and passes it the log's records. It ends when its input closes, so it never outlives the back
office. It may be killed at any moment, and then goes on from its last checkpoint.
"""

import os
import signal
import sys
import time
from pathlib import Path

import msgspec

from dealdesk_analysis.periods import files
from dealdesk_analysis.periods.catalogue import make_report
from dealdesk_analysis.periods.period import Present
from dealdesk_analysis.totals.day import LostDayError
from dealdesk_analysis.totals.tally import Tally
from dealdesk_back_office.reports import messages as m
from dealdesk_back_office.reports.store import MIGRATIONS, STORE, TotalsStore
from dealdesk_common.base.errors import DeskError, InputError
from dealdesk_common.runtime.database import open_database
from dealdesk_common.settings.desk import Settings, load_settings
from dealdesk_proto.readable import readable
from dealdesk_proto.wire import UnreadableError

CHECKPOINT_RECORDS = 500_000  # at most this many are folded again after a restart
# On a large desk, valuing the present takes seconds. It then serves for this many times as long as it took.
REUSED_TIMES = 20
REUSED_ABOVE_SECONDS = 0.5
REUSED_SECONDS_MAX = 60
# With a longer log, it gives way to the services. A short one is too little work to slow them, and a busy machine would
# only keep its reports waiting.
GIVES_WAY_ABOVE_RECORDS = 20_000
NICENESS = 10


class Reporter:
    def __init__(self, settings: Settings) -> None:
        self.database = open_database(settings, STORE, MIGRATIONS, durable=False)
        self._broker = settings.name
        self._stores = [TotalsStore(self.database, shard) for shard in range(settings.shards)]
        self._tallies: dict[int, Tally] = {}
        self._saved: dict[int, tuple[int, int]] = {}  # how many records and ended days each checkpoint has
        self._present: Present | None = None
        self._present_until = 0.0

    def answer(self, order: m.Order) -> m.Answer:
        try:
            if isinstance(order, m.Make):
                return self._make(order)
            tally = self._take(order) if isinstance(order, m.Take) else self._start(order)
            return m.Reached(tally.book.facts.seq, tally.progress.last_body)
        except LostDayError as error:
            return m.Failed("lost", str(error))
        except DeskError as error:
            is_callers = isinstance(error, InputError) and isinstance(order, m.Make)
            return m.Failed("input" if is_callers else "other", str(error))

    def _start(self, order: m.Resume | m.Rebuild) -> Tally:
        store = self._stores[order.shard]
        try:
            saved = store.load() if isinstance(order, m.Resume) else None
        except UnreadableError:
            saved = None
        self._tallies[order.shard] = tally = saved or store.emptied()
        self._saved[order.shard], self._present = (tally.book.facts.seq, len(tally.progress.marks)), None
        return tally

    def _take(self, order: m.Take) -> Tally:
        tally, (records, days) = self._tallies[order.shard], self._saved[order.shard]
        dates = tally.progress.dates
        for body in order.bodies:
            tally.take(body)
        if tally.progress.dates != dates:
            self._present = None
        reached = tally.book.facts.seq, len(tally.progress.marks)
        if reached[0] - records >= CHECKPOINT_RECORDS or (order.is_last and (reached[1] != days or not records)):
            self._stores[order.shard].save(tally)
            self._saved[order.shard] = reached
        return tally

    def _make(self, order: m.Make) -> m.Made:
        began = time.monotonic()
        if self._present and began < self._present_until:
            report = make_report(self._present, order.query)
        else:
            present = Present([tally for _, tally in sorted(self._tallies.items())], order.quotes, order.now)
            worked = time.process_time()
            report = make_report(present, order.query)
            took = time.process_time() - worked
            self._present = present if took > REUSED_ABOVE_SECONDS and not report.final else None
            self._present_until = time.monotonic() + min(REUSED_TIMES * took, REUSED_SECONDS_MAX)
        if order.format == "json":
            body = msgspec.json.encode(readable(report))
        else:
            body = files.as_csv(report) if order.format == "csv" else files.as_workbook(report, self._broker)
        return m.Made(f"{files.file_name(report)}.{order.format}", body)


def serve(reporter: Reporter) -> None:
    orders, answers = sys.stdin.buffer, sys.stdout.buffer
    gives_way = False
    while len(head := orders.read(m.LENGTH.size)) == m.LENGTH.size:
        (length,) = m.LENGTH.unpack(head)
        if len(body := orders.read(length)) < length:
            return
        answer = reporter.answer(msgspec.msgpack.decode(body, type=m.Order))
        answers.write(m.framed(answer))
        answers.flush()
        if not gives_way and isinstance(answer, m.Reached) and answer.seq > GIVES_WAY_ABOVE_RECORDS:
            gives_way = True
            os.nice(NICENESS)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    serve(Reporter(load_settings(Path(sys.argv[1]))))
