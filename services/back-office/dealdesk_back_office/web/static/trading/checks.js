// What execution would refuse, found before sending. Each gives the words, or nothing. The server decides in the end.

import { abs, add, compare, fromPoints, isMultiple, sign, subtract } from "../lib/decimal.js";
import { trimmed } from "../lib/format.js";
import { canWrite, isStaff } from "../lib/session.js";
import { isLive, live, prices } from "../lib/stream.js";

export const STOP_LOSS = { buy: "sell_stop", sell: "buy_stop" };
export const TAKE_PROFIT = { buy: "sell_limit", sell: "buy_limit" };

export const sideOf = (kind) => kind.split("_")[0];
export const opposite = (side) => (side === "buy" ? "sell" : "buy");
export const priceFor = (symbol, side) => prices.get(symbol)?.[side === "buy" ? "ask" : "bid"];

const UNPRICED = { market_closed: "Market is closed", halted: "Trading is halted", off_quotes: "Off quotes" };

/** Why nothing can be sent on the symbol now. */
export function obstacle(symbol, { opens = false } = {}) {
  if (!canWrite()) return "This login is read-only";
  if (!isLive() || !live.account) return "No connection: prices are stale";
  if (!isStaff() && live.account.status === "blocked") return "Trade is disabled";
  const state = live.instruments.has(symbol) ? (prices.get(symbol)?.state ?? "off_quotes") : "off_quotes";
  if (opens && (state === "close_only" || live.account.status === "close_only")) return "Only closing is allowed";
  return UNPRICED[state];
}

export function volumeFault({ min_lots, max_lots, lot_step }, lots) {
  if (compare(lots, min_lots) >= 0 && compare(lots, max_lots) <= 0 && isMultiple(lots, lot_step)) return undefined;
  return `From ${trimmed(min_lots)} to ${trimmed(max_lots)}, in steps of ${trimmed(lot_step)}`;
}

export function closingFault({ min_lots, lot_step }, position, lots) {
  if (compare(lots, position.lots) === 0) return undefined;
  if (compare(lots, position.lots) > 0) return `The position has ${trimmed(position.lots)} lots`;
  const leavesEnough = compare(subtract(position.lots, lots), min_lots) >= 0;
  if (compare(lots, min_lots) >= 0 && leavesEnough && isMultiple(lots, lot_step)) return undefined;
  return `Close and leave at least ${trimmed(min_lots)}, in steps of ${trimmed(lot_step)}`;
}

/** A level of that kind of order, against `from`: a pending order's own level, or else the price that it watches. */
export function levelFault(instrument, kind, level, from = priceFor(instrument.symbol, sideOf(kind))) {
  const { digits, stops_level } = instrument;
  if (sign(level) <= 0) return "A level is above 0";
  if (!isMultiple(level, fromPoints(1, digits))) return `At most ${digits} decimals`;
  if (!from) return undefined;
  const distance = fromPoints(Math.max(stops_level, 1), digits);
  const waitsBelow = kind === "buy_limit" || kind === "sell_stop";
  const limit = waitsBelow ? subtract(from, distance) : add(from, distance);
  if (compare(level, limit) === (waitsBelow ? 1 : -1)) return `Must be ${limit} or ${waitsBelow ? "lower" : "higher"}`;
}

export function frozenFault({ symbol, digits, freeze_level }, kind, level) {
  const price = priceFor(symbol, sideOf(kind));
  if (level && price && compare(abs(subtract(level, price)), fromPoints(freeze_level, digits)) < 0) {
    return `Frozen: ${level} is within ${freeze_level} points of the market`;
  }
}
