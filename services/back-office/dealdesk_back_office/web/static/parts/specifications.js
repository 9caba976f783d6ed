// An account type's calendar and contract specifications, as the terminal and the public page show them.

import * as f from "../lib/format.js";
import { facts, panel } from "./basics.js";
import { commissionOf, nightsOf, swapOf } from "./charges.js";
import { lockedMarginOf, marginOf, stopOutOf } from "./margins.js";
import { figure, prose, Rows, text } from "./table.js";

const CALENDAR = {
  columns: [
    text("When", (entry) => (entry.kind === "holiday" ? entry.when.slice(0, 10) : entry.when), "quiet double"),
    text("What", (entry) => f.title(entry.kind)),
    text("Symbol", (entry) => entry.symbol),
    prose("Details", (entry) => f.capital(entry.text)),
  ],
  cards: true,
  empty: "Nothing is announced.",
};

const INSTRUMENTS = {
  columns: [
    text("Symbol", (each) => each.symbol),
    prose("Description", (each) => [each.description, each.close_only && "close only"].filter(Boolean).join("; ")),
    text("Currency", (each) => each.quote),
    figure("Digits", (each) => (each.tick_size ? `${each.digits}, by ${each.tick_size}` : each.digits)),
    figure("Contract", (each) => f.grouped(each.contract_size)),
    figure("Lots", (each) => `${each.min_lots}–${f.grouped(each.max_lots)} by ${each.lot_step}`),
    prose("Leverage or margin", (each) => marginOf(each)),
    text("Locked", lockedMarginOf),
    figure("Stops, pt", (each) => each.stops_level),
    figure("Commission", (each) => commissionOf(each)),
    figure("Swap long", (each) => swapOf(each, "swap_long")),
    figure("Swap short", (each) => swapOf(each, "swap_short")),
    prose("Swap nights", nightsOf),
    prose("Hours", (each) => each.hours?.join(", ") ?? "Always"),
  ],
  key: (each) => each.symbol,
  cards: true,
  empty: "No instrument is listed.",
};

/** `data` is what the API's /specifications gives. */
export function specifications({ account_type, timezone, terms, instruments, calendar }) {
  const about = [
    ["Execution", f.title(terms.execution)],
    ["Positions", f.title(terms.positions)],
    ["Spread", f.title(terms.spread)],
    ["Margin call", f.percent(terms.margin_call_level)],
    ["Stop-out", f.percent(terms.stop_out_level)],
    ["Stop-out closes", stopOutOf(terms)],
    ["Negative balance protection", terms.negative_balance_protection ? "Yes" : "No"],
    ["Rollover", terms.rollover_time],
    ["Times are in", timezone],
  ];
  return [
    panel(`Account type ${account_type}`, facts(about, "figures small")),
    panel("Calendar", Rows({ rows: calendar, size: 15, layout: CALENDAR })),
    panel("Specifications", Rows({ rows: instruments, size: 50, layout: INSTRUMENTS })),
  ];
}
