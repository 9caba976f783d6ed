// The prices that a deal would get, and whether the server says that there are any.

import { canWrite } from "../lib/session.js";
import { isLive, live, prices } from "../lib/stream.js";

export const sideOf = (kind) => kind.split("_")[0];
export const opposite = (side) => (side === "buy" ? "sell" : "buy");
export const priceFor = (symbol, side) => prices.get(symbol)?.[side === "buy" ? "ask" : "bid"];

export const UNPRICED = { market_closed: "Market is closed", halted: "Trading is halted", off_quotes: "Off quotes" };

export const NO_CONNECTION = "No connection: prices are stale";

/** Why nothing can be sent on the symbol now. */
export function obstacle(symbol) {
  if (!canWrite("dealing")) return canWrite("") ? "This login may not deal" : "This login is read-only";
  if (!isLive() || !live.account) return NO_CONNECTION;
  return UNPRICED[live.instruments.has(symbol) ? (prices.get(symbol)?.state ?? "off_quotes") : "off_quotes"];
}
