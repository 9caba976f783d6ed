import csv
from decimal import Decimal

import pytest

from dealdesk_common.base.errors import InputError
from dealdesk_common.files.tables import read_table, table_bytes

COLUMNS = ["name", "min_lots"]
CLEAN = "name,min_lots\nИван Петров,0.01\nOlga,1250.5\n"
EXPECTED = [("Иван Петров", Decimal("0.01")), ("Olga", Decimal("1250.5"))]


def read(data):
    return [(row.text("name"), row.number("min_lots")) for row in read_table(data, COLUMNS, required=["name"])]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1251"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings(encoding, line_end):
    assert read(CLEAN.replace("\n", line_end).encode(encoding)) == EXPECTED


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("José Müller", "cp1252"),
        ("Conceição à Sé", "cp1252"),
        ("Ян Ли", "cp1251"),
        ("ООО «Ёлка» № 1", "cp1251"),
        ("Иван Петров", "cp866"),
    ],
)
def test_code_pages(name, encoding):
    assert read(f"name\n{name}\n".encode(encoding)) == [(name, None)]


@pytest.mark.parametrize(
    "text",
    [
        "Name;Min lots\nИван Петров;0,01\nOlga;1.250,5\n",
        "sep=;\nNAME;MIN-LOTS\nИван Петров;0,01\nOlga;1\u00a0250,5\n",
        'Clients, by name\n\nmin_lots,note,name\n\n0.01,,Иван Петров\n,,\n"1,250.50" ,x, "Olga"\n',
        "name\tmin_lots\t\nИван Петров\t1E-02\t\nOlga\t1'250.5",
    ],
)
def test_spellings(text):
    assert read(text.encode()) == EXPECTED


def test_other_numbers_settle_a_doubtful_one():
    assert read(b"name;min_lots\na;1.000\nb;0,5\n")[0][1] == 1000
    assert read(b"name;min_lots\na;1.000\nb;0.5\n")[0][1] == 1
    assert read(b'name,min_lots\na,"1,000"\n')[0][1] == 1000


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"name;min_lots\na;1,000\n", "line 2, min_lots: 1,000 can be read two ways"),
        (b'name,min_lots\n"a\nb",1\n\nc,NaN\n', "line 5, min_lots: 'NaN' is not a number"),
        (b"name,min_lots\na,1e40\n", "too many digits"),
        (b"name,min_lots\na,0,01\n", "line 2: more cells than headings"),
        (b'name,min_lots\n"a,1\nb,2\n', "line 2: a quotation mark"),
        (b"name,Name\na,b\n", "more than one column is headed name"),
        (b"min_lots\n1\n", "no column is headed name"),
        (b"a,b\n1,2\n", "no line of headings such as name, min_lots"),
        (b"PK\x03\x04", "damaged or cut short"),
        (b"\xd0\xcf\x11\xe0", "binary workbook"),
        (b"", "is empty"),
        ("name\n上海贸易公司\n".encode("gbk"), "cannot tell its encoding"),
        ("name\nJosé Müller".encode() + b"\xeb\n", "cannot tell its encoding"),
    ],
)
def test_refusals(data, message):
    with pytest.raises(InputError, match=message):
        read(data)


def test_text_stays_text_and_reads_back():
    data = table_bytes([COLUMNS, ["=SUM(A1)", Decimal("-1E+2")], ['@a,"b"', None]])
    assert data.decode("utf-8-sig").splitlines()[1:] == ["'=SUM(A1),-100", '"\'@a,""b""",']
    assert read(data) == [("=SUM(A1)", -100), ('@a,"b"', None)]


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("text", ["x;=1+1;", 'x;"@a', "x; +1", "x\t=1", "x\n=1", "x,=1"])
def test_no_cell_is_a_formula_whichever_separator_the_spreadsheet_expects(text, separator):
    data = table_bytes([COLUMNS, [text, Decimal(1)]])
    cells = [cell for row in csv.reader(data.decode("utf-8-sig").splitlines(True), delimiter=separator) for cell in row]
    assert not [cell for cell in cells if cell.lstrip(' "').startswith(("=", "+", "-", "@"))]
    assert read(data) == [(text, 1)]
