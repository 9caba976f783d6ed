// The handles with which an order, a stop loss or a take profit is moved on the chart.
// A mouse sends the change when it lets go. A finger hides the figures, so it and the keyboard confirm first.

import { compare, inPoints, subtract } from "../lib/decimal.js";
import * as f from "../lib/format.js";
import { loaded } from "../lib/loading.js";
import { canWrite } from "../lib/session.js";
import { live, liveAccount } from "../lib/stream.js";
import { component, el, onUnmounted, ref, shallowRef, watch } from "../lib/view.js";
import { priceOf } from "../parts/account.js";
import { button, facts, problem } from "../parts/basics.js";
import { toast } from "../parts/toasts.js";
import { obstacle } from "../trading/market.js";
import { previewed } from "../trading/preview.js";
import { send } from "../trading/send.js";
import { askStops, STOPS, stopFacts } from "../trading/stops.js";

const LEVELS_MAX = 60;
const HEIGHT = 24; // of a handle, in pixels, as in the style sheet
const GAP = 3;
const DRAG_PIXELS_MIN = 4; // less is a click
const ASK_EVERY_MS = 150;
const TICKS_BY_KEY = { ArrowUp: 1, ArrowRight: 1, ArrowDown: -1, ArrowLeft: -1, PageUp: 100, PageDown: -100 };
const NAMES = { sl: "S/L", tp: "T/P" };

/** Each level is {id, ticket, field, title, price, colour}. A stop that is not set has no price, and sits `beside` one. */
export function levelsOf(symbol) {
  const { positions = [], orders = [] } = live.account ?? {};
  const of = ({ ticket, side, kind = side, lots, open_price, price = open_price, limit, ...item }) =>
    [
      { field: side ? "" : "price", price, title: `${f.words(kind)} ${f.lots(lots)}`, colour: kind.split("_")[0] },
      ...(limit ? [{ field: "limit", price: limit, title: `Limit #${ticket}`, colour: kind.split("_")[0] }] : []),
      ...STOPS.map((field) => ({
        field,
        price: item[field],
        beside: price,
        title: `${NAMES[field]} #${ticket}`,
        colour: field === "sl" ? "down" : "up",
      })),
    ].map((level) => ({ ...level, ticket, id: `${ticket} ${level.field}` }));
  return [...positions, ...orders]
    .filter((item) => item.symbol === symbol)
    .flatMap(of)
    .slice(0, LEVELS_MAX);
}

const itemOf = (ticket) =>
  [...(live.account?.positions ?? []), ...(live.account?.orders ?? [])].find((each) => each.ticket === ticket);

/** Puts each handle at its height, and to the right of any that it would cover. */
function laidOut(levels, { y, width, height }) {
  const placed = [];
  for (const level of levels) {
    const top = Math.min(Math.max((y(level.price ?? level.beside) ?? 0) - HEIGHT / 2, 0), height - HEIGHT);
    const size = 14 + 6.4 * (level.price ? level.title.length : 4);
    const after = Math.max(
      0,
      ...placed.filter((each) => Math.abs(each.top - top) < HEIGHT).map((each) => each.left + each.size),
    );
    placed.push({ level, top, size, left: Math.min(after + GAP, width - size) });
  }
  return placed;
}

/** `scale` is {y(price), price(y), width, height}. `onDraft` is told of the level that is being moved, or null. */
export const Handles = component(["symbol", "levels", "scale", "onDraft"], (props) => {
  const { number } = liveAccount();
  // `draft` is {level, price, isHeld}. `asked` follows it a few times a second, to spare the server.
  const [draft, asked, isSending, element] = [shallowRef(), shallowRef(), ref(false), ref()];
  let timer, grip;

  watch(draft, (now) => {
    props.onDraft(now);
    timer ??= setTimeout(() => {
      [timer, asked.value] = [undefined, draft.value];
    }, ASK_EVERY_MS);
  });
  watch(() => props.symbol, cancel);
  watch(
    () => draft.value && !props.levels.some(({ id }) => id === draft.value.level.id),
    (isGone) => isGone && cancel(),
  );
  onUnmounted(() => clearTimeout(timer));

  function question() {
    const { level, price } = asked.value ?? {};
    const item = level && itemOf(level.ticket);
    if (!item) return null;
    if (STOPS.includes(level.field)) return { ticket: item.ticket, [level.field]: price };
    const opens = level.field === "price" && item.limit ? item.limit : price;
    return { ticket: item.ticket, price: opens, sl: item.sl, tp: item.tp };
  }

  async function ask() {
    const [about, query] = [asked.value, question()];
    return query && { about, ...(await askStops(number, query)) };
  }

  const money = loaded(ask, { subject: () => [question(), asked.value?.price], keep: true });
  const change = ({ level, price }) => ({ [level.field]: price });
  const refusal = previewed(
    number,
    () => question() && { action: "modify", ticket: asked.value.level.ticket, ...change(asked.value) },
  );

  const tick = () => Number(live.instruments.get(props.symbol).tick_size ?? 10 ** -digits());
  const digits = () => live.instruments.get(props.symbol).digits;
  const onGrid = (price) => (Math.max(1, Math.round(price / tick())) * tick()).toFixed(digits());
  const isMoving = (level) => draft.value?.level.id === level.id;
  const priceNow = (level) => (isMoving(level) ? draft.value.price : (level.price ?? level.beside));

  function move(level, price, isHeld = false) {
    if (!isSending.value) draft.value = { level, price: onGrid(price), isHeld };
  }

  const nudge = (level, ticks) => move(level, Number(priceNow(level)) + ticks * tick());

  function cancel() {
    draft.value = grip = undefined;
  }

  async function apply() {
    const moved = draft.value;
    if (!moved || isSending.value || obstacle(props.symbol)) return;
    const { ticket, title, price } = moved.level;
    if (price && compare(price, moved.price) === 0) return cancel();
    isSending.value = true;
    try {
      await send(number, "PATCH", `/${itemOf(ticket)?.kind ? "orders" : "positions"}/${ticket}`, change(moved));
      toast(`${f.capital(title)} is now at ${moved.price}`, "good");
    } catch (error) {
      toast(`${f.capital(title)} was not moved. ${error.message}`, "bad");
    }
    isSending.value = false;
    cancel();
  }

  function listeners(level) {
    const yOf = (event) => event.clientY - element.value.getBoundingClientRect().top;
    return {
      onPointerdown(event) {
        if (event.button) return;
        event.currentTarget.setPointerCapture(event.pointerId);
        grip = { from: yOf(event), hasMoved: false };
        move(level, priceNow(level), true);
      },
      onPointermove(event) {
        if (!grip || !isMoving(level)) return;
        grip.hasMoved ||= Math.abs(yOf(event) - grip.from) >= DRAG_PIXELS_MIN;
        const price = props.scale.price(yOf(event));
        if (grip.hasMoved && price !== null) move(level, price, true);
      },
      onPointerup(event) {
        if (!grip) return;
        const isDropped = grip.hasMoved && event.pointerType === "mouse";
        grip = undefined;
        move(level, priceNow(level));
        if (isDropped) apply();
      },
      onPointercancel: cancel,
      onKeydown(event) {
        if (event.key in TICKS_BY_KEY) nudge(level, TICKS_BY_KEY[event.key] * (event.shiftKey ? 10 : 1));
        else if (event.key === "Enter" && isMoving(level)) apply();
        else return;
        event.preventDefault();
      },
    };
  }

  function handle({ level, top, left, size }) {
    const price = priceOf(props.symbol, priceNow(level));
    const at = isMoving(level) ? laidOut([{ ...level, price }], props.scale)[0].top : top;
    const look = {
      key: level.id,
      class: [level.colour, { unset: !level.price }],
      style: { top: `${at}px`, left: `${left}px`, width: `${size}px` },
    };
    const label = level.price ? level.title : `+${NAMES[level.field]}`;
    if (!level.field || !canWrite("")) return level.price && el("span.handle.fixed", look, label);
    const slider = {
      role: "slider",
      tabindex: 0,
      "aria-label": level.price ? level.title : `${label} #${level.ticket}`,
      "aria-orientation": "vertical",
      "aria-valuemin": 0,
      "aria-valuemax": 2 * Number(price),
      "aria-valuenow": price,
      title: "Drag it, or use the arrow keys and Enter",
    };
    return el("span.handle", { ...look, ...slider, ...listeners(level) }, label);
  }

  function figures({ level, price }) {
    const found = !money.error && money.data?.about.level.id === level.id && money.data;
    const isCurrent = found && found.about.price === price;
    const market = itemOf(level.ticket)?.current_price;
    const away = market && ["From the market", `${inPoints(subtract(price, market), digits())} points`];
    const pairs = [!STOPS.includes(level.field) && [f.capital(level.title), price], ...stopFacts(found), away];
    const wrong = obstacle(props.symbol) || money.error?.message || (isCurrent && refusal());
    return [el("div", { role: "status", class: { old: !isCurrent } }, facts(pairs, "sums")), wrong && problem(wrong)];
  }

  function card(moved) {
    const isLow = (props.scale.y(moved.price) ?? 0) > props.scale.height / 2;
    const step = (label, words, ticks) => button(label, () => nudge(moved.level, ticks), { "aria-label": words });
    return el(
      "div.moving-level",
      { role: "group", "aria-label": `Moving ${moved.level.title}`, class: { high: isLow } },
      figures(moved),
      moved.isHeld
        ? el("p.quiet.roomy", "Let go to send it. Esc cancels.")
        : el(
            "footer",
            step("−", "Lower", -1),
            step("+", "Higher", 1),
            button("Apply", apply, { class: "primary", disabled: isSending.value || Boolean(obstacle(props.symbol)) }),
            button("Cancel", cancel),
          ),
    );
  }

  return () =>
    el(
      "div.handles",
      { ref: element, onKeydown: (event) => event.key === "Escape" && cancel() },
      props.scale.height > 0 && laidOut(props.levels, props.scale).map(handle),
      draft.value && card(draft.value),
    );
});
