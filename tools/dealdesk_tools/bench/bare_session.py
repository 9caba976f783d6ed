"""The yardstick for books: a validating quickfix session that only finds each book's best bid and ask.

It prints a dot for each hundred books, and runs until its standard input closes. Usage: PORT FOLDER DICTIONARY
"""

import os
import sys
from pathlib import Path
from typing import Any

import quickfix

BOOKS_A_DOT = 100


class _FindTheTop(quickfix.Application):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self.tops: dict[str, tuple[float, float]] = {}
        self._books = 0

    def _nothing(self, *_: Any) -> None:
        pass

    onCreate = onLogon = onLogout = toAdmin = fromAdmin = toApp = _nothing

    def fromApp(self, message: Any, _: Any) -> None:
        prices: dict[str, list[float]] = {"0": [], "1": []}
        symbol = side = ""
        for field in message.toString().split("\x01"):
            tag, _, value = field.partition("=")
            if tag == "269":
                side = value
            elif tag == "270":
                prices[side].append(float(value))
            elif tag == "55":
                symbol = value
        self.tops[symbol] = max(prices["0"]), min(prices["1"])
        self._books += 1
        if self._books % BOOKS_A_DOT == 0:
            os.write(1, b".")


def main(port: str, folder: str, dictionary: str) -> None:
    file = Path(folder, "initiator.cfg")
    file.write_text(
        f"[DEFAULT]\nConnectionType=initiator\nSocketConnectHost=127.0.0.1\nSocketConnectPort={port}\nHeartBtInt=30\n"
        f"ResetOnLogon=Y\nNonStopSession=Y\nStartTime=00:00:00\nEndTime=00:00:00\nDataDictionary={dictionary}\n"
        "[SESSION]\nBeginString=FIX.4.4\nSenderCompID=DEALDESK\nTargetCompID=BANK\n"
    )
    settings, application = quickfix.SessionSettings(str(file)), _FindTheTop()
    store = quickfix.MemoryStoreFactory()
    initiator = quickfix.SocketInitiator(application, store, settings)
    initiator.start()
    sys.stdin.read()
    initiator.stop(True)


if __name__ == "__main__":
    main(*sys.argv[1:])
