"""`dealdesk metatrader inspect`, `symbols` and `verify`, which need no running desk."""

import json
from decimal import Decimal as D

import pytest
from click.testing import CliRunner

from dealdesk_common.settings.terms_file import TermsFile
from dealdesk_tools import cli
from tests.support.metatrader import OPENED, deal, mt4_statement, mt5_report, page, symbol_record, workbook


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("DEALDESK_DATA", raising=False)


def run(*words):
    return CliRunner().invoke(cli.main, ["metatrader", *map(str, words)], catch_exceptions=False)


def save(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def test_inspect_gives_a_statement_as_one_object(tmp_path):
    found = json.loads(run("inspect", "--json", save(tmp_path / "report.xlsx", workbook(mt5_report()))).stdout)
    assert (found["login"], found["currency"], found["balance"]) == ("70001", "USD", "5095.30")
    assert [len(found[key]) for key in ("positions", "orders", "closed")] == [1, 1, 1]
    assert (found["closed"][0]["profit"], found["totals_agree"]) == ("100.00", True)


def test_inspect_says_when_the_totals_differ(tmp_path):
    result = run("inspect", save(tmp_path / "report.html", page(mt5_report()).replace("5 444.90", "5 444.00")))
    assert "Its rows differ from 1 of its 10 totals." in result.stdout
    assert "equity: the file states 5444.00, and its rows give 5444.90" in result.stderr


CFD = {"currency": "USD", "digits": 2, "profit_mode": 1, "margin_mode": 1, "contract_size": 10}
TICKS = {"profit_mode": 2, "contract_size": 1, "tick_value": 12.5, "tick_size": 0.25}
NIGHTS = (
    (0, 22, 0, 24, 0),
    *(each for day in range(1, 5) for each in ((day, 0, 0, 21, 0), (day, 22, 0, 24, 0))),
    (5, 0, 0, 21, 0),
)
SYMBOLS = [
    symbol_record("EURUSD.m", hedged_margin=50_000, swap_long=-3.96, spread=12, description="Евро против доллара"),
    symbol_record("USDJPY", digits=3, margin_divider=0.5, swap_type=1, swap_long=2, trading=1, triple_swap_day=0),
    symbol_record("S&P500", NIGHTS, **CFD, margin_divider=20 / 3, swap_type=2, swap_short=-1.5),
    symbol_record("ES$", **CFD | TICKS | {"margin_mode": 2}, initial_margin=12_000, maintenance_margin=11_000,
                  hedged_margin=3_000, swap_type=3, swap_long=-4, expires=1_813_000_000),
    symbol_record("O'SHARE", **CFD | TICKS | {"margin_mode": 3, "currency": "SAR"}, margin_divider=4, long_only=1),
    symbol_record("GOLD", **CFD | {"margin_mode": 4}, trading=0, execution=1, order_life=2),
    symbol_record("NO NAME", **CFD),
]  # fmt: skip


def listed(tmp_path, *options):
    result = run("symbols", save(tmp_path / "symbols.raw", b"".join(SYMBOLS)), "-o", "list.csv", *options)
    terms = save(tmp_path / "terms.toml", 'instrument_list = "list.csv"\ncurrencies = ["USD", "EUR"]\n[types.usual]')
    return result, TermsFile(terms).load().instruments


@pytest.mark.parametrize(
    ("symbol", "keys"),
    [
        ("EURUSD.m", {"base": "EUR", "quote": "USD", "hedged_margin": 50, "swap_long": D("-3.96"), "fixed_spread": 12}),
        ("EURUSD.m", {"hours": ("Mon 00:00-Sat 00:00",), "description": "Евро против доллара", "max_leverage": None}),
        ("USDJPY", {"margin_factor_long": 2, "swap_long": 0, "close_only": True, "swap_days": (1, 1, 1, 1, 1, 0, 0)}),
        ("S&P500", {"base": None, "max_leverage": 1, "margin_factor_short": D("0.15"), "swap_mode": "percent"}),
        ("S&P500", {"hours": ("Sun-Thu 22:00-21:00",), "contract_size": 10}),
        ("ES$", {"contract_size": 50, "tick_size": 0.25, "initial_margin": 12_000, "maintenance_margin": 11_000}),
        ("ES$", {"hedged_margin": 25, "swap_mode": "money", "swap_long": -4}),
        ("O'SHARE", {"quote": "SAR", "contract_size": 50, "max_leverage": 1, "margin_factor_long": 0.25}),
        ("GOLD", {"max_leverage": None, "halted": True, "execution": "instant", "pending_life": "day"}),
        ("USDSAR", {"base": "USD", "close_only": True}),
    ],
)
def test_symbols_become_a_list_that_a_desk_accepts(tmp_path, symbol, keys):
    instrument = listed(tmp_path)[1][symbol]
    assert {key: getattr(instrument, key) for key in keys} == keys


def test_symbols_names_what_is_lost_and_overwrites_nothing_unasked(tmp_path):
    result, _ = listed(tmp_path)
    for words in ("Listed 6 of 7", "Left out NO NAME", "sell short. O'SHARE", "until you enter them. USDJPY", "USDSAR"):
        assert words in result.stdout
    assert "add --replace" in listed(tmp_path, "--as-leverage")[0].stderr
    share = listed(tmp_path, "--as-leverage", "--replace")[1]["O'SHARE"]
    assert (share.max_leverage, share.margin_factor_long) == (4, 1)
    assert run("symbols", "symbols.raw").stdout.startswith("symbol,quote,digits")
    assert len(json.loads(run("inspect", "--json", "symbols.raw").stdout)["symbols"]) == 7
    assert "cut short" in run("symbols", save(tmp_path / "cut.raw", b"".join(SYMBOLS)[:-1])).stderr


TERMS = """
[instruments]
EURUSD = { base = "EUR", quote = "USD", digits = 5, asset_class = "fx_major" }
USDJPY = { base = "USD", quote = "JPY", digits = 3, asset_class = "fx_major" }
EURJPY = { base = "EUR", quote = "JPY", digits = 3, asset_class = "fx_major" }
XAUUSD = { base = "XAU", quote = "USD", digits = 2, contract_size = 100, asset_class = "gold" }
[types.usual]
[types.retail]
extends = "esma"
"""
YEN = deal(1, "buy", "2.00", "usdjpy", "150.125", "151.125", "1323.41")


def verified(tmp_path, lines, *options):
    file, terms = save(tmp_path / "statement.htm", page(lines)), save(tmp_path / "terms.toml", TERMS)
    result = run("verify", "--json", file, "--terms", terms, *options)
    return result.exit_code, json.loads(result.stdout)


@pytest.mark.parametrize(
    ("trade", "ours", "verdict", "cause"),
    [
        (("sell", "0.10", "xauusd", "2900.00", "2890.00", "10.00"), "100.00", "differs", "100 here, 10 in MetaTrader"),
        (("buy", "0.01", "eurusdm", "1.08000", "1.08100", "100.00"), "1.00", "differs", "the account is in cents"),
        (("buy", "2.00", "usdjpy", "150.125", "151.125", "1323.40"), "1323.41", "differs", "rounding"),
        (("buy", "2.00", "usdjpy", "150.125", "151.125", "1332.22"), "1323.41", "differs", "converted at 150.13"),
        (("buy", "1.00", "eurusd", "1.08000", "1.08100", "0.00"), "100.00", "differs", "close by"),
        (("buy", "1.00", "eurusd", "1.08000", "1.08100", "100.40"), "100.00", "differs", "mean price"),
        (("sell", "1.00", "eurjpy", "163.000", "163.500", "-331.00"), "-330.85", "near", "rate from JPY to USD"),
        (("sell", "1.00", "eurjpy", "163.000", "163.500", "-33.10"), "-330.85", "differs", "10000 in MetaTrader"),
        (("buy", "1.00", "gold", "2900.00", "2901.00", "100.00"), None, "differs", "no instrument gold"),
    ],
)
def test_verify_gives_each_profits_difference_its_cause(tmp_path, trade, ours, verdict, cause):
    status, found = verified(tmp_path, mt4_statement([YEN, deal(2, *trade)]))
    (difference,) = found["differences"]
    assert (difference["ticket"], difference["ours"], difference["verdict"]) == (2, ours, verdict)
    assert cause in difference["cause"]
    assert (status, found["counts"]["profit"]["agrees"]) == (verdict == "differs", 1)


LOCKED = [
    deal(3, "buy", "2.00", "eurusd", "1.10000", "1.10000", "0", closed=""),
    deal(4, "sell", "1.00", "eurusd", "1.10000", "1.10010", "-10", closed=""),
]


@pytest.mark.parametrize(
    ("leverage", "margin", "options", "ours", "verdict", "cause"),
    [
        ("1:100", "2200", [], "2200.00", "agrees", ""),
        ("", "1100", [], "1100.00", "agrees", "at 1:200; the file states no leverage"),
        ("", "1100", ["--leverage", "1:100"], "2200.00", "differs", "MetaTrader holds nothing for locked lots"),
        ("1:100", "3300", [], "2200.00", "differs", "MetaTrader holds 100 percent"),
        ("1:100", "2200", ["--type", "retail"], "7333.34", "differs", "our account type caps the leverage"),
        ("1:100", "11000", [], "2200.00", "differs", "that of 1:20"),
    ],
)
def test_verify_gives_the_margins_difference_its_cause(tmp_path, leverage, margin, options, ours, verdict, cause):
    (found,) = verified(tmp_path, mt4_statement(held=LOCKED, leverage=leverage, margin=margin), *options)[1]["margins"]
    assert (found["ours"], found["verdict"]) == (ours, verdict)
    assert cause in found["cause"]


def test_verify_takes_a_renamed_symbol(tmp_path):
    lines = mt4_statement([deal(2, "buy", "1.00", "gold", "2900.00", "2901.00", "100.00")])
    status, found = verified(tmp_path, lines, "--symbol", "GOLD=XAUUSD")
    assert (status, found["differences"]) == (0, [])


def test_verify_without_terms_says_what_it_assumes_and_what_it_cannot_check(tmp_path):
    oil = deal(2, "sell", "0.50", "oil", "70.00", "69.00", "500.00")
    cross = deal(3, "buy", "1.00", "eurgbp", "0.84000", "0.84100", "129.00")
    result = run("verify", save(tmp_path / "statement.htm", page(mt4_statement([YEN, oil, cross]))))
    assert "A lot of oil is 1000 units, as its own profits imply." in result.stdout
    assert "no rate from GBP to USD: ours is 100.00 GBP, which agrees at 1.29" in result.stdout
    assert (result.exit_code, result.stdout.split("Closed trades")[1].split()[:4]) == (0, ["2", "0", "1", "0"])


def test_verify_takes_a_managers_lists_and_a_desks_terms(tmp_path):
    CliRunner().invoke(cli.main, ["init", "desk"], catch_exceptions=False)
    accounts = save(tmp_path / "a.csv", "Login;Group;Leverage;Balance;Margin\n7;real\\standard;20;9000;5500.00")
    headings = "Order;Login;Time;Type;Symbol;Lots;Price;Price;Profit"
    trades = save(tmp_path / "t.csv", f"{headings}\n1;7;{OPENED};sell;eurusd;1.00;1.10000;1.09900;100.00")
    found = json.loads(run("verify", "--json", accounts, trades, "--data", "desk").stdout)
    assert (found["differences"], found["margins"][0]["ours"]) == ([], "5500.00")
    assert found["counts"]["floating profit"]["agrees"] == 1
    in_euros = run("verify", accounts, trades, "--data", "desk", "--group", "REAL\\standard=standard:EUR")
    assert (in_euros.exit_code, "90.99" in in_euros.stdout) == (1, True)  # 100 USD at 1.099
    assert "no group real" in run("verify", accounts, trades, "--group", "real=standard").stderr
    assert "is not running" in run("verify", accounts, trades, "--data", "desk", "--live").stderr
    assert "give the list of open trades with it" in run("verify", accounts).stderr
