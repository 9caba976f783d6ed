"""A FIX load generator on a plain socket. It shares the machine with what it measures, so it does next to nothing."""

import re
import select
import socket
import time
from collections.abc import Iterator, Sequence
from itertools import count, repeat

from dealdesk_common.base.errors import DeskError

WINDOW = 500  # orders in flight while measuring the rate
BATCH = 100
BATCHED_ORDERS_MAX = 50_000  # a demo account has the margin for this many
PATIENCE_SECONDS = 60

_FILL, _REFUSAL = b"\x01150=F\x01", b"\x01150=8\x01"
_CLORDID = re.compile(rb"\x0111=([^\x01]+)\x01")
_FIELD = re.compile(r"(\d+)=([^\x01]*)")
_END = b"\x0110="
_END_BYTES = len(b"\x0110=000\x01")


class LoadClient:
    def __init__(self, port: int, login: str, password: str) -> None:
        self.socket = socket.create_connection(("127.0.0.1", port), timeout=PATIENCE_SECONDS)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._login = login
        self._numbers = count(1)
        self._ids = count(time.time_ns())
        self._rest = b""
        self.send("A", f"98=0\x01108=3600\x01141=Y\x01553={login}\x01554={password}\x01")
        if b"\x0135=A\x01" not in (answer := self.read()):
            raise DeskError(f"{login} could not log on: {answer.decode(errors='replace')}")

    def close(self) -> None:
        self.send("5", "")
        while self.socket.recv(1 << 20):
            pass
        self.socket.close()

    def frame(self, kind: str, fields: str, stamp: str) -> bytes:
        body = f"35={kind}\x0149={self._login}\x0156=DEALDESK\x0134={next(self._numbers)}\x0152={stamp}\x01{fields}"
        message = f"8=FIX.4.4\x019={len(body)}\x01{body}".encode()
        return message + b"10=%03d\x01" % (sum(message) % 256)

    def send(self, kind: str, fields: str) -> None:
        self.socket.sendall(self.frame(kind, fields, _stamp()))

    def read(self) -> bytes:
        """Reads one or more whole messages."""
        while True:
            data = self.socket.recv(1 << 20)
            if not data:
                raise DeskError(f"{self._login} was cut off")
            data = self._rest + data
            end = data.rfind(_END, 0, len(data) - _END_BYTES + len(_END))
            cut = end + _END_BYTES if end >= 0 else 0
            self._rest = data[cut:]
            if cut:
                return data[:cut]

    def buy(self, accounts: Iterator[int], orders: int) -> list[int]:
        """Sends so many market orders, and gives their ids."""
        stamp, ids = _stamp(), [next(self._ids) for _ in range(orders)]
        rest = f"55=EURUSD\x0154=1\x0160={stamp}\x0138=1000\x0140=1\x01"
        self.socket.sendall(b"".join(self.frame("D", f"11={n}\x011={next(accounts)}\x01{rest}", stamp) for n in ids))
        return ids

    def close_all(self, fills: bytes) -> int:
        """Closes each position that these reports opened, and gives their number."""
        stamp, frames = _stamp(), []
        for report in fills.split(_END):
            fields = dict(_FIELD.findall(report.decode()))
            if fields.get("150") == "F" and fields["54"] == "1":
                closing = f"77=C\x01583={fields['37']}\x0155=EURUSD\x0154=2\x0160={stamp}\x0138=1000\x0140=1\x01"
                frames.append(self.frame("D", f"11={next(self._ids)}\x011={fields['1']}\x01{closing}", stamp))
        self.socket.sendall(b"".join(frames))
        return len(frames)

    def read_reports(self) -> bytes:
        data = self.read()
        if _REFUSAL in data:
            refusal = next(report for report in data.split(_END) if _REFUSAL in report)
            raise DeskError(f"an order was refused: {dict(_FIELD.findall(refusal.decode())).get('58')}")
        return data

    def subscribe(self, symbols: Sequence[str]) -> None:
        sides = "267=2\x01269=0\x01269=1\x01"
        listed = "".join(f"55={symbol}\x01" for symbol in symbols)
        self.send("V", f"262=prices\x01263=1\x01264=1\x01265=0\x01{sides}146={len(symbols)}\x01{listed}")


def _stamp() -> str:
    return time.strftime("%Y%m%d-%H:%M:%S.000", time.gmtime())


def fills_a_second(session: LoadClient, accounts: Iterator[int], seconds: float) -> tuple[float, int]:
    """The rate, and the number of fills, with the window kept full and every order answered."""
    began, sent, filled = time.perf_counter(), 0, 0
    while (is_sending := time.perf_counter() < began + seconds) or filled < sent:
        if is_sending and sent - filled <= WINDOW * 3 // 4:
            sent += len(session.buy(accounts, WINDOW - sent + filled))
        filled += session.read_reports().count(_FILL)
    return filled / (time.perf_counter() - began), filled


def fills_a_second_in_batches(session: LoadClient, account: int, seconds: float) -> float:
    """As a plain client trades: it sends a batch, and waits for all of its fills before it sends the next."""
    began, filled = time.perf_counter(), 0
    while time.perf_counter() < began + seconds and filled < BATCHED_ORDERS_MAX:
        sent = filled + len(session.buy(repeat(account), BATCH))
        while filled < sent:
            filled += session.read_reports().count(_FILL)
    return filled / (time.perf_counter() - began)


def open_and_close(session: LoadClient, accounts: Iterator[int], rate: int, seconds: int) -> None:
    """Opens and closes positions at `rate` orders a second, leaving nothing open."""
    began, rounds = time.perf_counter(), 10 * seconds
    for done in range(rounds):
        time.sleep(max(0, began + done / 10 - time.perf_counter()))
        unanswered = len(session.buy(accounts, rate // 20))
        while unanswered:
            reports = session.read_reports()
            unanswered += session.close_all(reports) - reports.count(_FILL)


def round_trips_in_turn_ms(session: LoadClient, accounts: Iterator[int], seconds: float) -> list[float]:
    """Each order is sent when the one before has been filled."""
    ends, trips = time.perf_counter() + seconds, []
    while (began := time.perf_counter()) < ends:
        session.buy(accounts, 1)
        while _FILL not in session.read_reports():
            pass
        trips.append((time.perf_counter() - began) * 1000)
    return trips


def round_trips_ms(session: LoadClient, accounts: Iterator[int], rate: float, seconds: float) -> list[float]:
    """Each is timed from when its order was due, so a stall counts against every order that it held up."""
    began, orders = time.perf_counter(), int(rate * seconds)
    due: dict[int, float] = {}
    trips: list[float] = []
    sent = 0
    while len(trips) < orders:
        wait = began + sent / rate - time.perf_counter() if sent < orders else PATIENCE_SECONDS
        if wait <= 0:
            due[session.buy(accounts, 1)[0]] = began + sent / rate
            sent += 1
        elif select.select([session.socket], [], [], wait)[0]:
            reports, now = session.read_reports(), time.perf_counter()
            for report in reports.split(_END):
                if _FILL in report and (found := _CLORDID.search(report)):
                    trips.append((now - due.pop(int(found[1]))) * 1000)
        elif sent == orders:
            raise DeskError(f"{len(due)} orders were not filled in {PATIENCE_SECONDS} s")
    return trips
