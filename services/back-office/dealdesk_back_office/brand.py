"""The broker's logo, as pages, statements and mail show it."""

from base64 import b64encode
from pathlib import Path
from typing import NamedTuple

from dealdesk_back_office.office import Office
from dealdesk_common.base.errors import InputError
from dealdesk_common.files.text import read_bytes

LOGO_BYTES_MAX = 100_000  # it travels in every statement's e-mail

_FORMATS = {b"\x89PNG\r\n\x1a\n": "png", b"\xff\xd8\xff": "jpeg"}


class Logo(NamedTuple):
    format: str
    content: bytes

    @property
    def media_type(self) -> str:
        return f"image/{self.format}"

    @property
    def data_url(self) -> str:
        """With this as its address, a saved statement keeps its logo."""
        return f"data:{self.media_type};base64,{b64encode(self.content).decode()}"


def read_logo(file: Path) -> Logo:
    """The format is told from the content, whatever the file's name."""
    try:
        content = read_bytes(file)
    except InputError as error:
        raise InputError(f"logo: {error}") from error
    format = next((name for mark, name in _FORMATS.items() if content.startswith(mark)), None)
    if format is None:
        raise InputError(f"logo: {file} is not a PNG or JPEG picture, which are what mail programs show")
    if len(content) > LOGO_BYTES_MAX:
        raise InputError(f"logo: {file} is over {LOGO_BYTES_MAX:,} bytes; a height of 100 pixels is enough")
    return Logo(format, content)


class Brand:
    def __init__(self, office: Office) -> None:
        settings = office.settings
        self.name = settings.name
        self.logo = read_logo(settings.path(settings.logo)) if settings.logo else None
