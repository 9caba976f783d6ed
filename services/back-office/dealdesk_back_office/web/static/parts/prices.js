// The table of live prices: the terminal's market watch, and the dealer console's.

import { inPoints, subtract } from "../lib/decimal.js";
import { remembered } from "../lib/remembered.js";
import { me } from "../lib/session.js";
import { live, prices } from "../lib/stream.js";
import { component, el, focus, nextTick, ref } from "../lib/view.js";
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

/** With `pick`, a symbol can be chosen. Favourites come first, and the browser keeps them for each login. */
export const Prices = component(["title", "chosen", "pick", "tools"], (props) => {
  const filter = ref("");
  const kept = remembered(`favourites ${me.value?.login}`, "");
  const onlyFavourites = remembered(`only favourites ${me.value?.login}`, "");
  const favourites = () => new Set(kept.value.split("\n").filter(Boolean));

  /** A search looks beyond the favourites, or no other symbol could be found and added. */
  function matching() {
    const [parts, liked] = [
      filter.value
        .toLowerCase()
        .split(/[\s/]+/)
        .filter(Boolean),
      favourites(),
    ];
    const about = (each) => `${each.symbol} ${each.description} ${each.asset_class ?? ""}`.toLowerCase();
    const isShown = (each) =>
      parts.length
        ? parts.every((part) => about(each).includes(part))
        : !(props.pick && onlyFavourites.value) || liked.has(each.symbol);
    return [...live.instruments.values()].filter(isShown).sort((a, b) => +liked.has(b.symbol) - +liked.has(a.symbol));
  }

  function star({ symbol }) {
    const liked = favourites();
    const isLiked = liked.has(symbol);
    function toggle(event) {
      event.stopPropagation();
      if (!liked.delete(symbol)) liked.add(symbol);
      kept.value = [...liked].join("\n");
      nextTick(() => focus(event.target)); // its row has moved
    }
    const named = { "aria-label": `Favourite ${symbol}`, "aria-pressed": isLiked };
    return button(isLiked ? "★" : "☆", toggle, { class: "plain icon star", ...named });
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
    const box = { type: "search", placeholder: "Search", "aria-label": "Search symbols", value: filter.value };
    const onInput = (event) => (filter.value = event.target.value);
    const search = el("form", { role: "search", onSubmit }, el("input", { ...box, onInput }));
    const layout = {
      columns: [
        props.pick && text("★", star, "stars"),
        text("Symbol", name),
        figure("Bid", (each) => quoted(each, "bid")),
        figure("Ask", (each) => quoted(each, "ask")),
        figure("Spread", spreadOrState),
      ],
      key: (each) => each.symbol,
      rowClass: (each) => ({ chosen: each.symbol === props.chosen }),
      onPick: props.pick && ((each) => props.pick(each.symbol)),
      empty: filter.value.trim() ? "No such symbol." : "No favourites yet. Search for a symbol, and press its star.",
    };
    const only = button("★", () => (onlyFavourites.value = onlyFavourites.value ? "" : "yes"), {
      "aria-label": "Only favourites",
      title: "Only favourites",
      "aria-pressed": Boolean(onlyFavourites.value),
    });
    return panel(
      { title: props.title, class: "prices", tools: [props.tools?.(), search, props.pick && only] },
      live.terms ? Rows({ rows: matching(), size: 100, layout }) : note("Loading…", "loading"),
    );
  };
});
