"""Text and TOML as people save them."""

import tracemalloc

import pytest

from dealdesk_common.base.errors import InputError
from dealdesk_common.files.text import decode, read_toml


@pytest.mark.parametrize(
    "text", ["Zoë O’Brien, “Müller & Söhne”", "¿Qué? 5 £ per m³", "5 €", "L’Haÿ-les-Roses", "NÚÑEZ"]
)
def test_western_text(text):
    assert decode(text.encode("cp1252"), "list") == text


@pytest.mark.parametrize(
    ("text", "page"),
    [
        ("山田 太郎", "cp932"),
        ("賊遼表スズ", "cp932"),
        ("陳大文", "big5"),
        ("Michał Dąbrowski", "cp1250"),
        ("Łukasz Nowak", "cp1250"),
    ],
)
def test_another_code_page_is_refused_not_garbled(text, page):
    with pytest.raises(InputError, match="save it as UTF-8"):
        decode(f"name,balance\n{text},100\n".encode(page), "list")


def test_the_first_accent_may_come_late_in_a_long_list():
    text = "John Smith,100\n" * 50_000 + "José Müller,100\n"
    assert decode(text.encode("cp1252"), "list") == text


def test_a_long_list_takes_little_more_memory_than_its_text():
    line = "Иван Петров,100\n"
    data = line.encode("cp1251") * 500_000
    tracemalloc.start()
    try:
        text = decode(data, "list")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert text == line * 500_000
    assert peak < 6 * len(data)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("port =\xa09800", "no-break"),
        ("name = “Desk”", "curly quotes"),
        ("swap_long = −6.5", "dash for a minus"),
        ("swap_long = -6,5", "decimal point"),
        ('data = "C:\\Users\\desk"', "single quotes"),
        ("date = 31.01.2027", "2027-01-31"),
        ("standby = True", "lower case"),
        ("extends = esma", "text in quotes"),
    ],
)
def test_a_slip_in_toml_is_named_with_its_line(tmp_path, line, cause):
    (tmp_path / "desk.toml").write_text(f"version = 1\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=f"line 2.*{cause}"):
        read_toml(tmp_path / "desk.toml")
