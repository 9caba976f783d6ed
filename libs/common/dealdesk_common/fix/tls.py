"""TLS for servers and clients. The files are checked for each new connection, so renewal needs no restart."""

import ssl
from pathlib import Path

from dealdesk_common.base.errors import InputError
from dealdesk_common.runtime.logs import log


class Tls:
    """A server needs `certificate`; with `ca` it demands one of its clients. A client trusts `ca`, or the system's."""

    def __init__(
        self, *, server: bool, certificate: Path | None = None, key: Path | None = None, ca: Path | None = None
    ) -> None:
        if server and certificate is None:
            raise InputError("TLS for a listening port needs a certificate")
        self._server = server
        self._certificate, self._key, self._ca = certificate, key, ca
        self._seen = self._stamps()
        self._context = self._load()

    def context(self) -> ssl.SSLContext:
        """Reloads the files if they changed. If they are only half renewed, the last good ones stay in use."""
        if (stamps := self._stamps()) != self._seen:
            self._seen = stamps
            try:
                self._context = self._load()
                log.info("TLS files renewed")
            except InputError as error:
                log.warning("keeping the earlier TLS files", why=str(error))
        return self._context

    def _files(self) -> list[Path]:
        return [file for file in (self._certificate, self._key, self._ca) if file]

    def _stamps(self) -> list[tuple[int, int, int]]:
        try:
            return [(stat.st_ino, stat.st_mtime_ns, stat.st_size) for stat in map(Path.stat, self._files())]
        except OSError:
            return []

    def _load(self) -> ssl.SSLContext:
        for file in self._files():
            if not file.is_file():
                raise InputError(f"the TLS file {file} does not exist")
        purpose = ssl.Purpose.CLIENT_AUTH if self._server else ssl.Purpose.SERVER_AUTH
        try:
            context = ssl.create_default_context(purpose, cafile=self._ca)
            if self._certificate:
                context.load_cert_chain(self._certificate, self._key, password="")
        except OSError as error:
            names = ", ".join(map(str, self._files()))
            raise InputError(f"{names}: not a PEM certificate with its unencrypted key ({error})") from error
        context.minimum_version = ssl.TLSVersion.TLSv1_2
        context.options |= ssl.OP_NO_RENEGOTIATION
        if self._server and self._ca:
            context.verify_mode = ssl.CERT_REQUIRED
        return context
