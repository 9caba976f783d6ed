"""terms.toml and its instrument list."""

import datetime as dt
from decimal import Decimal

import pytest
from click.testing import CliRunner

from dealdesk_common.base.errors import InputError
from dealdesk_common.settings.terms_file import TermsFile, bundled_types, terms_from
from dealdesk_proto.office import Deposit
from dealdesk_proto.terms import Holiday
from dealdesk_proto.trading import Close, Open
from dealdesk_tools.cli import main
from tests.support.desks import running_desk
from tests.support.waiting import wait_for

LISTED = 'instrument_list = "list.csv"\ntypes.main.extends = "paladin"\n'
CLEAN = "symbol,base,quote,digits,swap_long,hours\nEURUSD,EUR,USD,5,-6.5,Mon 00:00-Fri 22:00\nGOLD,,USD,2,,\n"


@pytest.fixture
def file(tmp_path):
    def saved(terms="", rows=CLEAN, encoding="utf-8"):
        (tmp_path / "list.csv").write_text(rows, encoding=encoding)
        (tmp_path / "terms.toml").write_text(LISTED + terms)
        return TermsFile(tmp_path / "terms.toml")

    return saved


def test_the_bundled_list_serves_every_bundled_type_and_class():
    types = {name: {"extends": name} for name in bundled_types()}
    terms = terms_from({"instrument_list": "bundled", "currencies": ["USD", "EUR", "GBP"], "types": types})
    assert len(terms.types) == 8
    assert {each.asset_class for each in terms.instruments.values()} == terms.types["esma"].leverage_by_class.keys()


@pytest.mark.parametrize("day", ["13 Jan 2027", "13-Jan-27", "January 13, 2027", "13.01.2027", "2027-01-13 00:00:00"])
def test_every_date_cell_takes_the_same_spellings(file, day):
    rows = f'symbol,quote,digits,expires,holidays\nOIL,USD,2,"{day}","{day} closes 18:00, 2027-02-01"'
    oil = file(rows=rows).load().instruments["OIL"]
    assert str(oil.expires)[:10] == "2027-01-13"
    assert (str(oil.holidays[0].date), str(oil.holidays[0].closes)) == ("2027-01-13", "18:00:00")
    assert str(oil.holidays[1].date) == "2027-02-01"


@pytest.mark.parametrize(
    ("terms", "rows"),
    [
        ("", "symbol,base,quote,digits,hedged_margin\nEURUSD,EUR,USD,5,25000"),
        ("instruments.EURUSD.hedged_margin = 25000", CLEAN),
        ("types.main.instruments.EURUSD.hedged_margin = 25000", CLEAN),
    ],
)
def test_hedged_margin_in_units_is_refused_with_its_percent(file, terms, rows):
    with pytest.raises(InputError, match=r"EURUSD.hedged_margin: is a percent.* 25000 units .* are 25$"):
        file(terms, rows).load()


def test_a_spreadsheets_export_reads_as_the_clean_list(file):
    clean = file().load()
    export = "Our list;;\n\nSymbol;Base;Quote;Digits;Swap long;Hours;Remarks\n"
    export += "EURUSD;eur;usd;5;-6,5;Mon 00:00-Fri 22:00;ask Monday\n;;\nGOLD;;USD;2"
    assert file(rows=export, encoding="utf-16").load() == clean
    assert clean.instruments["EURUSD"].swap_long == Decimal("-6.5")


def test_holidays_in_a_cell(file):
    terms = file(rows="symbol,quote,digits,holidays\nGOLD,USD,2,2024-12-25; 2024-12-24 closes 18:00").load()
    assert terms.instruments["GOLD"].holidays == (
        Holiday(date=dt.date(2024, 12, 25)),
        Holiday(date=dt.date(2024, 12, 24), closes=dt.time(18)),
    )


@pytest.mark.parametrize("day", ["2027-05-19", "2027.05.19", "19.05.2027", "19/5/2027", "5/19/2027", "19 May 2027"])
def test_a_date_that_can_be_read_only_one_way(file, day):
    terms = file(rows=f"symbol,quote,digits,expires\nOIL,USD,2,{day} 8:30").load()
    assert terms.instruments["OIL"].expires == dt.datetime(2027, 5, 19, 8, 30)


def test_a_running_desk_follows_an_edit_of_its_list(tmp_path):
    (tmp_path / "list.csv").write_text("symbol,base,quote,digits,commission_per_lot\nEURUSD,EUR,USD,5,1\n")
    with running_desk(tmp_path, terms=LISTED) as desk:
        desk.open_account(1, type="main")

        def commission():
            desk.quote("EURUSD", "1.10000", "1.10020")
            ticket = desk.ask(1, Open("EURUSD", "buy", Decimal(1))).events[0].position.ticket
            desk.ask(1, Deposit(Decimal(30)), origin="dealer")
            return desk.ask(1, Close(ticket)).events[0].deal.commission

        assert commission() == -1
        (tmp_path / "list.csv").write_text("symbol;base;quote;digits;commission_per_lot\nEURUSD;EUR;USD;5;3,5\n")
        wait_for(lambda: commission() == Decimal("-3.5"))


def test_inline_keys_go_over_the_lists(file):
    eurusd = file("instruments.EURUSD.Swap_Long = 2").load().instruments["EURUSD"]
    assert (eurusd.swap_long, eurusd.digits) == (2, 5)


def test_an_edit_of_the_list_is_noticed_also_after_a_faulty_one(file, tmp_path):
    terms = file()
    assert terms.was_saved()
    terms.load()
    assert not terms.was_saved()
    (tmp_path / "list.csv").write_text(CLEAN + "OIL,,USD,two")
    assert terms.was_saved()
    with pytest.raises(InputError):
        terms.load()
    assert not terms.was_saved()
    (tmp_path / "list.csv").write_text(CLEAN + "OIL,,USD,2")
    assert terms.was_saved()
    assert "OIL" in terms.load().instruments


@pytest.mark.parametrize(
    ("terms", "rows", "named"),
    [
        ("types.main.stopout_level = 5", CLEAN, "types.main.stopout_level: unknown key; the nearest is stop_out_level"),
        ('types.main.execution = "instnat"', CLEAN, "the nearest is instant"),
        ('types.vip.extends = "brocko"', CLEAN, "vip.extends: no other type is named brocko; the nearest is broco"),
        ('types.a.extends = "b"\ntypes.b.extends = "a"', CLEAN, "goes round in a circle"),
        ("types.vip = 5", CLEAN, "types.vip: expected a table"),
        ("types.main.instruments.GLOD.markup = 1", CLEAN, "unknown instrument GLOD; the nearest is GOLD"),
        ("types.main.leverage_by_class.gold = 5", "symbol,quote,digits,class\nAU,USD,2,golf", "the nearest is gold"),
        ("instruments.EURUDS.markup = 1", CLEAN, "the nearest is EURUSD"),
        ('timezone = "Europe/Athen"', CLEAN, "the nearest is Europe/Athens"),
        ('currencies = ["GBP"]', CLEAN, "instruments.EURUSD: no conversion route from USD to the account currency GBP"),
        ("", CLEAN + "DAX,,CHF,1", "instruments.DAX: no conversion route from CHF"),
        ("", CLEAN.replace("swap_long", "swap_lung"), "line 1: unknown column swap_lung; the nearest is swap_long"),
        ("", CLEAN + "gold,,USD,2", "list.csv, line 4, symbol: gold is on line 3 too"),
        ("", "symbol,quote,digits", "list.csv: has headings and no instruments"),
        ("", "symbol,quote,digits,expires\nOIL,USD,2,01/02/2027", "line 2, OIL.expires: write it as"),
        ("", "symbol,quote,digits,expires\nOIL,USD,2,19.05.27", "line 2, OIL.expires: write it as"),
        ("", CLEAN + "OIL,,USD,", "list.csv, line 4, OIL.digits: missing"),
        ("", CLEAN + "OIL,,USD,2,,all day", "list.csv, line 4, hours: "),
    ],
)  # fmt: skip
def test_a_mistake_is_refused_with_the_file_the_key_and_the_nearest_name(file, terms, rows, named):
    path = file(terms, rows).path
    result = CliRunner().invoke(main, ["terms", "check", str(path)])
    assert result.exit_code == 1
    assert result.stderr.startswith(f"Error: {path}: ")
    assert named in result.stderr
