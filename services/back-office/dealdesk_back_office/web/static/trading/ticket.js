// The order ticket: what the order will take, and what is wrong with it, before it is sent.

import { get } from "../lib/api.js";
import { sign } from "../lib/decimal.js";
import * as f from "../lib/format.js";
import { loaded } from "../lib/loading.js";
import { isStaff } from "../lib/session.js";
import { live, liveAccount } from "../lib/stream.js";
import { component, el, reactive, ref, watch } from "../lib/view.js";
import { unlessZero } from "../parts/account.js";
import { button, facts, problem } from "../parts/basics.js";
import { drawn, read, WHY } from "../parts/fields.js";
import { toast } from "../parts/toasts.js";
import { obstacle, priceFor } from "./market.js";
import { previewed } from "./preview.js";
import { announce, deal, send } from "./send.js";
import { askStops, inPrices, stopFacts, stopFields, stopsQuery } from "./stops.js";

const TYPES = [
  ["market", "Market"],
  ["limit", "Limit"],
  ["stop", "Stop"],
  ["stop_limit", "Stop limit"],
];

export const DEVIATION = {
  name: "deviation",
  label: "Deviation, points",
  kind: "whole",
  optional: true,
  placeholder: "0",
};

// The server calls this a limit, as it does a stop-limit's second price. A field of its own keeps the two apart.
const WORST = { name: "worst", label: "Worst price", kind: "price", optional: true, placeholder: "Any" };
const NO_LEVELS = Object.fromEntries(
  ["price", "limit", "worst", "sl", "tp", "sl_points", "tp_points", "sl_money", "tp_money", "expires"].map((name) => [
    name,
    "",
  ]),
);

function fieldsOf(instrument, { type }) {
  const isPending = type !== "market";
  const isStopLimit = type === "stop_limit";
  const takesStops = isPending || live.terms?.stops_on_market_order;
  const whole = "whole-row";
  const [unit, ...stops] = stopFields();
  return [
    { name: "type", label: "Type", options: TYPES },
    { name: "lots", label: "Lots", kind: "amount" },
    isPending && { name: "price", label: isStopLimit ? "Stop price" : "Price", kind: "price" },
    isStopLimit && { name: "limit", label: "Limit price", kind: "price" },
    !isPending && WORST,
    ...(takesStops ? [{ ...unit, class: isStopLimit && whole }, ...stops] : []),
    isPending &&
      !instrument.day_orders && { name: "expires", label: "Expires", kind: "time", optional: true, class: whole },
    !isPending && instrument.execution === "instant" && DEVIATION,
    isStaff() && { ...WHY, class: whole },
  ];
}

/** For an instrument of `live.instruments`, on `live.account`. */
export const Ticket = component(["symbol", "done"], (props) => {
  const { number } = liveAccount();
  const entered = reactive({
    side: "buy",
    type: "market",
    lots: "",
    unit: "price",
    ...NO_LEVELS,
    deviation: "",
    why: "",
  });
  const [insist, isBusy, failure, element] = [ref(false), ref(false), ref(""), ref()];
  const instrument = () => live.instruments.get(props.symbol);
  /** @type {() => {values: Answer, problems: Answer, isValid: boolean}} */
  const state = () =>
    instrument() ? read(fieldsOf(instrument(), entered), entered) : { values: {}, problems: {}, isValid: false };

  function clearLevels() {
    Object.assign(entered, NO_LEVELS);
    [insist.value, failure.value] = [false, ""];
  }

  // A volume never carries over: a lot of another instrument is another amount of money.
  watch(
    () => props.symbol,
    () => {
      clearLevels();
      entered.lots = instrument()?.min_lots ?? "";
    },
    { immediate: true },
  );

  function asked() {
    const { values, problems } = state();
    const isValued = [values.lots ?? 0, values.price ?? 1].every((number) => sign(number) > 0);
    if (!isValued || problems.price || !priceFor(props.symbol, entered.side)) return null;
    return { symbol: props.symbol, side: entered.side, lots: values.lots, price: values.limit ?? values.price };
  }

  const cost = loaded(async () => asked() && get(`/accounts/${number}/margin`, asked()), {
    subject: asked,
    seconds: 2,
    version: () => live.changes,
  });

  const stopsAsked = () => asked() && stopsQuery(asked(), state().values);
  const stops = loaded(async () => stopsAsked() && askStops(number, stopsAsked()), { subject: stopsAsked, seconds: 2 });

  /** Points and money are measured from the price of this moment. */
  async function completed(subject, values) {
    const { worst, ...terms } = await inPrices(number, subject, values);
    return worst ? { ...terms, limit: worst } : terms;
  }

  function request() {
    const { values, problems } = state();
    if (!values.lots || Object.keys(problems).some((name) => name !== "why")) return null;
    const { type, deviation, why, ...terms } = values;
    const what =
      type === "market" ? { action: "open", side: entered.side } : { action: "place", kind: `${entered.side}_${type}` };
    return { ...what, symbol: props.symbol, ...terms };
  }

  const refusal = previewed(number, request, (body) => completed(asked(), body));

  async function onSubmit(event) {
    event.preventDefault();
    const { values, isValid } = state();
    insist.value = true;
    if (!isValid || isBusy.value || trouble()) return;
    const { type, deviation, ...typed } = values;
    const [{ symbol }, { side }] = [props, entered];
    [isBusy.value, failure.value] = [true, ""];
    try {
      const [order, traded] = [{ side, lots: typed.lots, seen: priceFor(symbol, side), deviation }, instrument()];
      const terms = await completed(asked(), typed);
      const outcome = await (type === "market"
        ? deal(number, traded, "/positions", { symbol, side, ...terms }, order)
        : send(number, "POST", "/orders", { symbol, kind: `${side}_${type}`, ...terms }));
      if (outcome) {
        announce(outcome);
        clearLevels();
        props.done?.();
      }
    } catch (error) {
      failure.value = error.message;
      if (!element.value?.offsetParent) toast(error.message, "bad"); // the ticket is no longer in view
    }
    isBusy.value = false;
  }

  const trouble = () => obstacle(props.symbol) || refusal();

  function sideButton(side) {
    const label = [el("span", f.title(side)), el("strong", priceFor(props.symbol, side) ?? "–")];
    return button(label, () => (entered.side = side), { class: side, "aria-pressed": entered.side === side });
  }

  function costs() {
    const shown = (amount) => (cost.data ? f.money(amount, cost.data.currency) : "–");
    const { closes, margin, margin_to_open, commission, reserve, point_value, free_margin_after } = cost.data ?? {};
    return facts(
      [
        ["Margin needed", shown(margin)],
        unlessZero(margin_to_open) && ["Also needed to open", shown(margin_to_open)],
        unlessZero(commission) && ["Commission", shown(commission)],
        unlessZero(reserve) && ["Reserved until filled", shown(reserve)],
        unlessZero(closes) && ["Lots that it closes", f.lots(closes)],
        ["One point", shown(point_value)],
        ...stopFacts(!stops.error && stops.data),
        [
          "Free margin after",
          el("span", { class: { down: cost.data && sign(free_margin_after) < 0 } }, shown(free_margin_after)),
        ],
      ],
      "sums",
    );
  }

  function label(lots) {
    const { side, type } = entered;
    const what = `${lots ? f.lots(lots) : ""} ${props.symbol}`;
    if (type !== "market") return `Place ${side} ${f.words(type)} ${what}`;
    return instrument().execution === "request" && !isStaff()
      ? `Ask for a quote to ${side} ${what}`
      : `${f.title(side)} ${what}`;
  }

  return () => {
    if (!instrument()) return null;
    const { values, problems } = state();
    const wrong =
      trouble() || failure.value || cost.error?.message || (entered.unit !== "price" && stops.error?.message);
    // A double click or a key held down is one order.
    const onClick = (event) => event.detail > 1 && event.preventDefault();
    const onKeydown = (event) => event.repeat && event.key === "Enter" && event.preventDefault();
    return el(
      "form.ticket",
      { ref: element, onSubmit, onKeydown, onInput: () => (failure.value = ""), "aria-busy": isBusy.value },
      el("div.sides", { role: "group", "aria-label": "Side" }, sideButton("sell"), sideButton("buy")),
      el("div.pairs", drawn(fieldsOf(instrument(), entered), entered, problems, insist.value)),
      costs(),
      el("button.send", { class: entered.side, disabled: Boolean(trouble()), onClick }, label(values.lots)),
      wrong && problem(wrong),
    );
  };
});
