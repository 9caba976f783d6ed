// An instrument's commission and swaps in words.

import { sign } from "../lib/decimal.js";

const DAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];
const SWAP_UNITS = { points: "points", percent: "% a year" };

export const swapOf = (instrument, key) =>
  `${instrument[key]} ${SWAP_UNITS[instrument.swap_mode] ?? `${instrument.quote} a lot`}`;

/** `currency` is the account's, where there is an account. */
export function commissionOf({ commission_per_lot, commission_percent }, currency) {
  const perLot = [commission_per_lot, currency, "a lot"].filter(Boolean).join(" ");
  if (!sign(commission_percent)) return perLot;
  return sign(commission_per_lot) ? `${perLot} + ${commission_percent}%` : `${commission_percent}%`;
}

export function nightsOf({ swap_days, triple_swap_day, holiday_swap }) {
  const holidays = holiday_swap === "day_before" ? "; holidays the day before" : "";
  if (!swap_days) return `Triple on ${triple_swap_day}${holidays}`;
  if (swap_days.every((nights) => nights === 1)) return `Every night${holidays}`;
  const charging = DAYS.map((day, place) => swap_days[place] && `${day} ${swap_days[place]}`).filter(Boolean);
  return charging.length ? `${charging.join(", ")}${holidays}` : "None";
}
