// The page to keep open: prices, providers, exposure, profit, who is in danger, and the latest deals.

import { get } from "../lib/api.js";
import { grouped } from "../lib/format.js";
import { loaded } from "../lib/loading.js";
import { live } from "../lib/stream.js";
import { component, el, ref } from "../lib/view.js";
import { figures, link, panel, shown } from "../parts/basics.js";
import { Prices } from "../parts/prices.js";
import { deals } from "./deals.js";
import { healthOf } from "./providers.js";
import { Exposure, nearest, Profit } from "./risk.js";

/** The account type whose prices the console shows; empty for the first. */
export const priceType = ref("");

const Types = component([], () => {
  const found = loaded(() => get("/terms"));
  const onChange = (event) => (priceType.value = event.target.value);
  const option = (name) => el("option", { value: name, selected: name === (priceType.value || live.type) }, name);
  return () =>
    el("select", { "aria-label": "Account type", onChange }, Object.keys(found.data?.terms.types ?? {}).map(option));
});

const Health = component([], () => {
  const found = loaded(() => get("/providers", { orders: 1 }), { seconds: 3 });
  return () => panel({ title: "Providers", tools: link("providers", "More") }, shown(found, healthOf));
});

function totals({ shards, payments_waiting, claims_waiting }) {
  const sum = (name) => grouped(shards.reduce((total, shard) => total + shard[name], 0));
  return figures([
    ["Accounts", sum("accounts")],
    ["Positions", sum("positions")],
    ["Payments", link("payments", grouped(payments_waiting))],
    ["Claims", link("claims", grouped(claims_waiting))],
  ]);
}

export const overview = (status) =>
  el(
    "div.overview",
    Prices({ title: "Prices", tools: Types }),
    el(
      "div.stack",
      Exposure({ size: 10 }),
      panel({ title: "Latest deals", tools: link("deals", "More") }, deals({}, true)),
    ),
    el("div.stack", panel("Desk", shown(status, totals)), Health(), Profit({ brief: true }), nearest(10, true)),
  );
