// An instrument's margin and an account type's stop-out in words.

import * as f from "../lib/format.js";

/** Tiers are in the account's currency, which `currency` names where there is an account. */
export function marginOf(instrument, currency) {
  const { initial_margin, maintenance_margin, leverage_by_notional, max_leverage, quote } = instrument;
  const held = maintenance_margin ?? initial_margin;
  if (held) {
    const toOpen = Number(initial_margin) > Number(held) ? `, ${f.grouped(initial_margin)} to open` : "";
    return `${f.money(held, quote)} a lot${toOpen}`;
  }
  const capped = (leverage) => (max_leverage && Number(max_leverage) < Number(leverage) ? max_leverage : leverage);
  const tier = ({ leverage, up_to }) =>
    [`1:${capped(leverage)}`, ...(up_to ? ["up to", f.grouped(up_to), currency] : [])].filter(Boolean).join(" ");
  return leverage_by_notional.map(tier).join(", then ") || (max_leverage ? `1:${max_leverage}` : "");
}

export const lockedMarginOf = ({ locked_margin, hedged_margin }) =>
  locked_margin === "larger_leg" ? "Larger leg" : f.percent(hedged_margin);

export const stopOutOf = ({ stop_out_close, stop_out_first }) =>
  `${f.title(stop_out_first)} first, ${stop_out_close === "partial" ? "in part" : "whole"}`;
