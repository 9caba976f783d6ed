// The table of live prices: the terminal's market watch, and the dealer console's.

import { inPoints, subtract } from "../lib/decimal.js";
import { live, prices } from "../lib/stream.js";
import { component, el, ref } from "../lib/view.js";
import { badge, button, note, panel } from "./basics.js";
import { figure, Rows, text } from "./table.js";

export const spreadOf = (price, { digits }) => (price?.bid ? inPoints(subtract(price.ask, price.bid), digits) : "");

const isDealt = (price) => ["open", "close_only"].includes(price?.state);

function quoted(instrument, side) {
  const price = prices.get(instrument.symbol);
  const move = side === "bid" && ["fell", "", "rose"][price?.move + 1];
  return el("span", { class: isDealt(price) ? move : "quiet" }, price?.[side] ?? "–");
}

function spreadOrState(instrument) {
  const price = prices.get(instrument.symbol);
  if (!price || price.state === "open") return spreadOf(price, instrument);
  if (!price.cause) return badge(price.state);
  const tone = price.state === "market_closed" ? undefined : "bad";
  return el("span", { title: `${instrument.symbol}: ${price.why}` }, badge(price.cause, tone));
}

/** With `pick`, a symbol can be chosen. */
export const Prices = component(["title", "chosen", "pick", "tools"], (props) => {
  const filter = ref("");

  function matching() {
    const part = filter.value.trim().toLowerCase();
    return [...live.instruments.values()].filter((i) => `${i.symbol} ${i.description}`.toLowerCase().includes(part));
  }

  function onSubmit(event) {
    event.preventDefault();
    if (matching().length) props.pick?.(matching()[0].symbol);
  }

  const name = ({ symbol, description }) =>
    props.pick
      ? button(symbol, null, { class: "plain", title: description })
      : el("span", { title: description }, symbol);

  return () => {
    const box = { type: "search", placeholder: "Filter", "aria-label": "Filter symbols", value: filter.value };
    const onInput = (event) => (filter.value = event.target.value);
    const search = el("form", { role: "search", onSubmit }, el("input", { ...box, onInput }));
    const layout = {
      columns: [
        text("Symbol", name),
        figure("Bid", (each) => quoted(each, "bid")),
        figure("Ask", (each) => quoted(each, "ask")),
        figure("Spread", spreadOrState),
      ],
      key: (each) => each.symbol,
      rowClass: (each) => ({ chosen: each.symbol === props.chosen }),
      onPick: props.pick && ((each) => props.pick(each.symbol)),
      empty: "No such symbol.",
    };
    return panel(
      { title: props.title, class: "prices", tools: [props.tools?.(), search] },
      live.terms ? Rows({ rows: matching(), size: 100, layout }) : note("Loading…", "loading"),
    );
  };
});
