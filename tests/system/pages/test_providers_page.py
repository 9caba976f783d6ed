"""The dealer sees a provider's Rejects and breaks."""

from decimal import Decimal as D

from playwright.sync_api import expect

from dealdesk_proto import hedging as h


def test_rejects_and_breaks_are_shown_and_a_providers_text_stays_text(visit, floor):
    stray = h.TradeBreak("T77", "EURUSD", 0, D(0), D(-7_000), None, D("1.1"), is_from_file=True)
    floor.office.desk.ask(0, h.NoteIncidents((h.Incident("bank", h.REJECTED, "<b>No</b> credit", 1, 3),)), "system")
    floor.office.desk.ask(0, h.Reconcile(h.Reconciliation("bank", 1, "asked", "", (), "file", (stray,))), "dealer")
    tab = visit("dealer", "providers")
    expect(tab.row("Rejects and incidents", "bank")).to_contain_text("3a Reject<b>No</b> credit")
    expect(tab.row("Trades that differ", "T77")).to_contain_text("7,000 at 1.1")
    expect(tab.row("Last reconciliation", "bank")).to_contain_text("no positions given")
