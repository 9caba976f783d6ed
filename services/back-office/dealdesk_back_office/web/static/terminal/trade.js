// The trading page: market watch, chart, ticket, positions and orders. A phone shows one part at a time.

import { remembered } from "../lib/remembered.js";
import { go } from "../lib/route.js";
import { live, liveAccount, prices } from "../lib/stream.js";
import { component, el, nextTick, ref } from "../lib/view.js";
import { button, choice, facts, panel } from "../parts/basics.js";
import { commissionOf, nightsOf, swapOf } from "../parts/charges.js";
import { tell } from "../parts/dialog.js";
import { lockedMarginOf, marginOf } from "../parts/margins.js";
import { Prices, spreadOf } from "../parts/prices.js";
import { Holdings } from "../trading/holdings.js";
import { Ticket } from "../trading/ticket.js";
import { alertList, followAlerts } from "./alerts.js";
import { Candles } from "./candles.js";

const PARTS = [
  ["watch", "Prices"],
  ["chart", "Chart"],
  ["order", "Order"],
  ["held", "Positions"],
];

const part = ref("watch");
const chosen = remembered("symbol", "EURUSD");

function focus(shown, ...selectors) {
  go("trade");
  part.value = shown;
  setTimeout(async () => {
    await nextTick();
    const [first, last = first] = selectors.map((selector) => document.querySelector(selector));
    if (last !== first) first?.click();
    last?.focus();
    last?.select?.();
  });
}

export const TRADE_KEYS = [
  { key: "b", title: "Prepare to buy; Enter sends", press: () => focus("order", ".sides .buy", ".ticket [name=lots]") },
  {
    key: "s",
    title: "Prepare to sell; Enter sends",
    press: () => focus("order", ".sides .sell", ".ticket [name=lots]"),
  },
  {
    key: "l",
    title: "Levels on the chart; arrows move, Enter sends",
    press: () => focus("chart", ".handles [role=slider]"),
  },
  { key: "p", title: "Positions and orders", press: () => focus("held", ".holdings tbody a") },
];

function showContract(i) {
  tell(`${i.symbol} ${i.description}`, () =>
    facts([
      ["Execution", i.execution],
      ["One lot", `${i.contract_size} ${i.base ?? "units"}`],
      ["Lots", `${i.min_lots} to ${i.max_lots}, in steps of ${i.lot_step}`],
      ["Leverage or margin", marginOf(i, live.account?.currency) || "The account's leverage"],
      ["Margin when locked", lockedMarginOf(i)],
      ["Commission", commissionOf(i, live.account?.currency)],
      ["Stops level", `${i.stops_level} points`],
      ["Freeze level", `${i.freeze_level} points`],
      ["Swap, long", swapOf(i, "swap_long")],
      ["Swap, short", swapOf(i, "swap_short")],
      ["Swap nights", nightsOf(i)],
      ["Hours", i.hours?.join(", ") ?? "always"],
    ]),
  );
}

const Spread = component(["symbol"], (props) => () => {
  const instrument = live.instruments.get(props.symbol);
  return instrument && el("span.quiet", `spread ${spreadOf(prices.get(props.symbol), instrument)}`);
});

export const Trade = component([], () => {
  const alerts = followAlerts(liveAccount().number);

  function pick(symbol) {
    chosen.value = symbol;
    if (part.value === "watch") part.value = "order";
  }

  return () => {
    const instrument = live.instruments.get(chosen.value) ?? live.instruments.values().next().value;
    const symbol = instrument?.symbol;
    const tools = () => [
      Spread({ symbol }),
      button("Contract", () => showContract(instrument), { class: "plain linked" }),
    ];
    return el(
      "div.trade",
      { "data-part": part.value },
      choice("Part", PARTS, part.value, (shown) => (part.value = shown)),
      Prices({ title: "Market watch", chosen: symbol, pick }),
      symbol && Candles({ symbol, alerts: alerts() }),
      symbol && panel({ title: "Order", class: "order", tools: tools() }, Ticket({ symbol })),
      Holdings({ more: () => alertList(alerts()) }),
    );
  };
});
