"""The yardstick for messaging: four processes in a ZeroMQ ring. The last commits each message with a full sync."""

import multiprocessing
import sqlite3
import time
from pathlib import Path

import zmq

_HOPS = 4


def _links(base_port: int, place: int) -> tuple[zmq.Socket[bytes], zmq.Socket[bytes]]:
    context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
    inbox, onward = context.socket(zmq.PULL), context.socket(zmq.PUSH)
    inbox.rcvtimeo = 60_000
    inbox.bind(f"tcp://127.0.0.1:{base_port + place}")
    onward.connect(f"tcp://127.0.0.1:{base_port + (place + 1) % _HOPS}")
    return inbox, onward


def _relay(base_port: int, place: int, file: Path | None) -> None:
    inbox, onward = _links(base_port, place)
    database = sqlite3.connect(file, isolation_level=None) if file else None
    if database:
        database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE IF NOT EXISTS t (b)")
    while message := inbox.recv():
        if database:
            database.execute("INSERT INTO t VALUES (?)", [message])
        onward.send(message)
    onward.send(b"")
    inbox.close()
    onward.close(linger=1000)
    onward.context.term()


def ring_trips_ms(folder: Path, base_port: int, rate: float, seconds: float) -> list[float]:
    spawn = multiprocessing.get_context("spawn")
    files = [None, None, folder / "ring.db"]
    relays = [spawn.Process(target=_relay, args=(base_port, n, file), daemon=True) for n, file in enumerate(files, 1)]
    for relay in relays:
        relay.start()
    inbox, onward = _links(base_port, 0)
    onward.send(b"all there?")
    inbox.recv()
    began, trips = time.perf_counter(), []
    for number in range(int(rate * seconds)):
        due = began + number / rate
        time.sleep(max(0, due - time.perf_counter()))
        due = max(due, min(due + 0.0002, time.perf_counter()))  # the acceptor's share counts the sender's waking
        onward.send(bytes(200))
        inbox.recv()
        trips.append((time.perf_counter() - due) * 1000)
    onward.send(b"")
    inbox.recv()
    for relay in relays:
        relay.join()
    inbox.context.destroy(linger=0)
    return trips
