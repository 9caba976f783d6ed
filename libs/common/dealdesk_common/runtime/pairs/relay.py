"""Copies bytes between a client and the copy that serves. It reads none of them, so TLS passes through."""

import asyncio
import socket
from contextlib import suppress

# Little may pile up here, or a slow reader would be sent old prices.
BUFFER_BYTES = 32_768


class Relay:
    def __init__(self, client: socket.socket, leader: socket.socket) -> None:
        self.awaits_answer = False  # the client spoke last
        self._client, self._leader = client, leader
        with suppress(OSError, AttributeError):
            leader.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2 * BUFFER_BYTES)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, BUFFER_BYTES)

    async def run(self) -> None:
        """Returns when the leader's side has ended. The caller closes both sockets."""
        inward = asyncio.create_task(self._copy(self._client, self._leader))
        try:
            await self._copy(self._leader, self._client)
            # Closing with bytes unread would reset the connection, and the client might miss the last words.
            await asyncio.wait([inward], timeout=2)
        finally:
            inward.cancel()
            await asyncio.wait([inward])

    async def _copy(self, source: socket.socket, sink: socket.socket) -> None:
        loop = asyncio.get_running_loop()
        with suppress(OSError):
            while data := await loop.sock_recv(source, BUFFER_BYTES):
                self.awaits_answer = source is self._client
                await loop.sock_sendall(sink, data)
                await asyncio.sleep(0)  # neither call waits while there is data, and the others need their turn
        self.awaits_answer &= source is self._client
        with suppress(OSError):
            sink.shutdown(socket.SHUT_WR)
