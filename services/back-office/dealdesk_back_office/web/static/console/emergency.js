// Emergency measures: at once, with no notice, after a confirmation that says exactly what is hit.

import { get, post } from "../lib/api.js";
import * as f from "../lib/format.js";
import { loaded } from "../lib/loading.js";
import { component, el, reactive, ref } from "../lib/view.js";
import { action, badge, button, facts, note, panel, shown } from "../parts/basics.js";
import { ask } from "../parts/dialog.js";
import { WHY } from "../parts/fields.js";
import { figure, Rows, text } from "../parts/table.js";
import { toast } from "../parts/toasts.js";

const MEASURES = {
  halt: { label: "Halt", effect: "Nothing can be opened, closed or changed until it is resumed." },
  resume: { label: "Resume", effect: "Ends a halt." },
  close_only: { label: "Close only", effect: "Positions can be closed, and none opened." },
  reopen: { label: "Reopen", effect: "Ends close-only." },
  widen_spread: {
    label: "Widen spread",
    value: "Points on each side",
    effect: "It may trigger stops. Negative points narrow it again.",
  },
  raise_margin: {
    label: "Raise margin",
    value: "Times the margin",
    effect: "It may stop accounts out. A factor under 1 lowers it again.",
  },
  cap_leverage: {
    label: "Cap leverage",
    value: "Highest leverage",
    effect: "It may stop accounts out. It leaves margin per lot as it is. Lift it under Terms.",
  },
};

function take(measure, symbols, total) {
  const { label, value, effect } = MEASURES[measure];
  const isAll = symbols.length === total;
  const hit = isAll ? `all ${total} instruments` : symbols.join(", ");
  return ask({
    title: label,
    intro: () => facts([["On", hit]]),
    fields: [value && { name: "value", label: value, kind: "amount", signed: true }, WHY],
    review: (values) => [
      facts([
        ["Measure", el("strong", label)],
        ["On", hit],
        [value, values.value],
        ["Reason", values.why],
      ]),
      note(`At once, for every account type. ${effect}`),
    ],
    action: label,
    danger: true,
    isKeyed: true,
    submit: (values, key) => post("/emergency", { ...values, measure, symbols: isAll ? [] : symbols }, key),
    done: `${label}: done`,
  });
}

/** Closes every position of an account, or in a symbol. */
export async function closePositions(account, symbol) {
  const result = await ask({
    title: `Close every position ${symbol ? `in ${symbol}` : `of account ${account}`}`,
    fields: [WHY],
    async review({ why }) {
      const { positions, accounts } = await post("/emergency/close", { account, symbol, why, dry_run: true });
      return el(
        "p",
        `${f.count(positions, "position")} of ${f.count(accounts, "account")} will be closed at the market.`,
      );
    },
    action: "Close them",
    danger: true,
    submit: ({ why }) => post("/emergency/close", { account, symbol, why }),
  });
  if (!result) return;
  const { done = 0, ...refused } = result.outcomes;
  const rest = Object.entries(refused).map(([reason, number]) => `; ${number} ${f.words(reason)}`);
  toast(`Closed ${done} of ${f.count(result.positions, "position")}${rest.join("")}`, rest.length ? "bad" : "good");
}

export const Emergency = component([], () => {
  const found = loaded(() => get("/terms"), { seconds: 3 });
  const [chosen, filter] = [reactive(new Set()), ref("")];
  const instruments = () =>
    Object.entries(found.data?.terms.instruments ?? {}).map(([symbol, terms]) => ({ symbol, ...terms }));
  const matching = () =>
    instruments().filter((each) =>
      `${each.symbol} ${each.asset_class}`.toLowerCase().includes(filter.value.toLowerCase()),
    );

  function box({ symbol }) {
    const onChange = (event) => (event.target.checked ? chosen.add(symbol) : chosen.delete(symbol));
    return el(
      "label.field.check",
      el("span", symbol),
      el("input", { type: "checkbox", checked: chosen.has(symbol), onChange }),
    );
  }

  const layout = {
    columns: [
      text("Symbol", box),
      text("Class", (each) => f.words(each.asset_class), "quiet"),
      text("State", (each) => [each.halted && badge("halted"), each.close_only && badge("close_only")]),
      figure("Markup", (each) => each.markup),
      figure("Margin factor, long", (each) => f.trimmed(each.margin_factor_long)),
      figure("Short", (each) => f.trimmed(each.margin_factor_short)),
      figure("Leverage cap", (each) => each.max_leverage && `1:${each.max_leverage}`),
    ],
    key: (each) => each.symbol,
    rowClass: (each) => ({ chosen: chosen.has(each.symbol) }),
  };

  const measure = ([name, { label, effect }]) =>
    el(
      "div.measure",
      action(`${label}…`, () => take(name, [...chosen], instruments().length).then(found.reload), {
        disabled: !chosen.size,
      }),
      el("span.quiet", effect),
    );

  return () => {
    const search = { type: "search", placeholder: "Filter", "aria-label": "Filter symbols", value: filter.value };
    const tools = [
      el(
        "span",
        { role: "search" },
        el("input", { ...search, onInput: (event) => (filter.value = event.target.value) }),
      ),
      button(filter.value ? "Choose these" : "Choose all", () => {
        for (const { symbol } of matching()) chosen.add(symbol);
      }),
      button("Choose none", () => chosen.clear()),
    ];
    return el(
      "div.beside.wider",
      panel(
        { title: "Instruments", tools },
        shown(found, () => Rows({ rows: matching(), size: 100, layout })),
      ),
      panel(
        { title: "Emergency measures", class: "sticky", tools: el("span.quiet", `${chosen.size} chosen`) },
        Object.entries(MEASURES).map(measure),
        el(
          "div.measure",
          action("Close positions…", () => closePositions(undefined, [...chosen][0]), { disabled: chosen.size !== 1 }),
          el("span.quiet", "Every position in one instrument, at the market."),
        ),
      ),
    );
  };
});
