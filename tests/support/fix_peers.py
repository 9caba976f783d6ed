"""A FIX client on a raw socket, built on simplefix. Whatever it receives must pass the stock FIX44.xml."""

import socket
import time
from functools import cache
from itertools import count

import quickfix
import simplefix
from argon2 import PasswordHasher

from dealdesk_common.fix.dictionary import stock_dictionary
from dealdesk_proto.values import Login

PASSWORD = "correct-horse"
WAIT_SECONDS = 60

_numbers = count(100)


@cache
def password_hash():
    """At the least cost, so that hundreds can log on in a test."""
    return PasswordHasher(time_cost=1, memory_cost=8, parallelism=1).hash(PASSWORD)


@cache
def dictionary_in(path):
    return quickfix.DataDictionary(str(path))


def new_login(desk, deposit="100000", type="market", **keys):
    """An account, and a login named after it. Gives the name."""
    number = next(_numbers)
    desk.open_account(number, deposit, type, logins=[Login(str(number), password_hash(), accounts=(number,), **keys)])
    return str(number)


def metric(desk, name):
    return float(desk.metrics("fix-gateway").partition(f"\ndealdesk_fix_{name} ")[2].split()[0])


def pairs_in(text):
    """Of "11=a|54=1"."""
    return [field.split("=", 1) for field in text.split("|") if field]


class Received(dict):
    """The first value of each tag. Equal to a text whose fields it has."""

    def __init__(self, message):
        self.pairs = [(int(tag), value.decode()) for tag, value in message.pairs]
        super().__init__(reversed(self.pairs))

    def all(self, tag):
        return [value for each, value in self.pairs if each == tag]

    def __eq__(self, text):
        if not isinstance(text, str):
            return self is text
        wanted = [(int(tag), value) for tag, value in pairs_in(text)]
        return all([v for t, v in wanted if t == tag] == self.all(tag) for tag, _ in wanted)

    def __ne__(self, text):
        return not self == text

    def __repr__(self):
        return "|".join(f"{tag}={value}" for tag, value in self.pairs)


class Peer:
    def __init__(self, desk, login, target="DEALDESK", source="127.0.0.1", tls=None, dictionary=None, buffer=0):
        self.login, self.target = login, target
        self.next_out = 1
        self.last_in = 0
        self.answers_tests = True
        self.dictionary = dictionary_in(dictionary or stock_dictionary())
        self.socket = socket.socket()
        if buffer:
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, buffer)
        self.socket.settimeout(WAIT_SECONDS)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket.bind((source, 0))
        self.socket.connect(("127.0.0.1", desk.settings.base_port))
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_hostname="localhost")
        self._parser = simplefix.FixParser()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def encode(self, text, number=None):
        """Header fields in `text` replace the usual ones."""
        given = pairs_in(text)
        if number is None:
            number, self.next_out = self.next_out, self.next_out + 1
        message = simplefix.FixMessage()
        message.append_utc_timestamp(52)
        header = {"8": "FIX.4.4", "35": "", "49": self.login, "56": self.target, "34": number, "52": message.get(52)}
        message.remove(52)
        own = {tag: value for tag, value in given if tag in header or tag in ("43", "122", "97")}
        for tag, value in [*(header | own).items(), *(pair for pair in given if pair[0] not in own)]:
            message.append_pair(tag, value.encode(errors="surrogateescape") if isinstance(value, str) else value)
        return message.encode()

    def send(self, *texts, number=None):
        self.socket.sendall(b"".join(self.encode(text, number) for text in texts))

    def next(self):
        """Any message, or None when the connection has ended."""
        while (message := self._parser.get_message()) is None:
            try:
                data = self.socket.recv(4096)
            except ConnectionError:
                return None
            if not data:
                return None
            self._parser.append_buffer(data)
        raw = message.encode(raw=True).decode()
        self.dictionary.validate(quickfix.Message(raw, self.dictionary, True))
        received = Received(message)
        self.last_in = max(self.last_in, int(received[34]))
        return received

    def read(self):
        """Passes over heartbeats and test requests."""
        deadline = time.monotonic() + WAIT_SECONDS
        while (message := self.next()) is not None:
            if message[35] == "1":
                if self.answers_tests:
                    self.send(f"35=0|112={message[112]}")
            elif message[35] != "0" or 112 in message:
                break
            assert time.monotonic() < deadline, "only heartbeats came"
        return message

    def ask(self, text):
        self.send(text)
        return self.read()

    def try_logon(self, more="141=Y", password=PASSWORD, heartbeat=30):
        return self.ask(f"35=A|98=0|108={heartbeat}|553={self.login}|554={password}|{more}")

    def log_on(self, more="141=Y", **keys):
        assert self.try_logon(more, **keys) == "35=A"
        return self

    def log_out(self):
        assert self.ask("35=5") == "35=5"
        assert self.read() is None
        self.socket.close()

    def until_quiet(self):
        """All that comes before the answer to a question that the log has to be asked."""
        self.send("35=H|11=until-quiet|54=1|55=EURUSD")
        return list(iter(self.read, "11=until-quiet"))
