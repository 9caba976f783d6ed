"""The yardstick for orders: a quickfix acceptor that fills everything unchecked, written the fast way.

File store and validation are on. It runs until its standard input closes. Usage: PORT FOLDER DICTIONARY LOGIN
"""

import sys
from itertools import count
from pathlib import Path
from typing import Any

import quickfix


class _FillEverything(quickfix.Application):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self._numbers = count(1)

    def _nothing(self, *_: Any) -> None:
        pass

    onCreate = onLogon = onLogout = toAdmin = fromAdmin = toApp = _nothing

    def fromApp(self, message: Any, session: Any) -> None:
        order = dict(field.split("=", 1) for field in message.toString().split("\x01")[:-1])
        number, units = next(self._numbers), order["38"]
        report = (
            f"8=FIX.4.4|9=0|35=8|37={number}|11={order['11']}|17={number}|150=F|39=2|55={order['55']}|54={order['54']}|"
            f"38={units}|32={units}|31=1.10020|151=0|14={units}|6=1.10020|10=000|"
        )
        quickfix.Session.sendToTarget(quickfix.Message(report.replace("|", "\x01"), False), session)


def main(port: str, folder: str, dictionary: str, login: str) -> None:
    file = Path(folder, "acceptor.cfg")
    file.write_text(
        f"[DEFAULT]\nConnectionType=acceptor\nSocketAcceptPort={port}\nSocketReuseAddress=Y\nSocketNodelay=Y\n"
        f"FileStorePath={folder}\nNonStopSession=Y\nStartTime=00:00:00\nEndTime=00:00:00\nDataDictionary={dictionary}\n"
        f"[SESSION]\nBeginString=FIX.4.4\nSenderCompID=DEALDESK\nTargetCompID={login}\n"
    )
    settings, application = quickfix.SessionSettings(str(file)), _FillEverything()
    store = quickfix.FileStoreFactory(settings)
    acceptor = quickfix.SocketAcceptor(application, store, settings)
    acceptor.start()
    print("ready", flush=True)
    sys.stdin.read()
    acceptor.stop(True)


if __name__ == "__main__":
    main(*sys.argv[1:])
