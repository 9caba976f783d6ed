// Striking a spike: find its ticks, see whom they touched and the remedies, and confirm.

import { remedyOf } from "../disputes/remedy.js";
import { TickChart } from "../disputes/ticks.js";
import { get, post } from "../lib/api.js";
import { abs, compare, inPoints, subtract } from "../lib/decimal.js";
import * as f from "../lib/format.js";
import { loaded } from "../lib/loading.js";
import { amend, route } from "../lib/route.js";
import { live, serverTime } from "../lib/stream.js";
import { component, el, ref } from "../lib/view.js";
import {
  accountLink,
  action,
  badge,
  button,
  choice,
  facts,
  note,
  panel,
  problem,
  shown,
  ticketLink,
} from "../parts/basics.js";
import { ask, tell } from "../parts/dialog.js";
import { Filters, WHY } from "../parts/fields.js";
import { buttons, figure, prose, Rows, text } from "../parts/table.js";

const TICKS_MAX = 2000;
const NEIGHBOURS = 25;
const LEAD = 20e6; // shown before a span that a link names
const LATELY = 300e6;

const totalsOf = ({ totals }) =>
  Object.entries(totals)
    .map(([currency, sum]) => f.money(sum, currency))
    .join(", ") || "nothing";

function bidsOf({ quotes }) {
  const bids = quotes.map((quote) => quote.bid).sort(compare);
  return [...new Set([bids[0], bids.at(-1)])].join(" to ");
}

function touchedBy(preview) {
  const remedies = new Map(preview.remedies.map((remedy) => [remedy.account, remedy]));
  const showRemedy = ({ account }) => tell(`The remedy for account ${account}`, () => remedyOf(remedies.get(account)));
  const columns = [
    figure("Account", (row) => accountLink(row.account)),
    figure("Ticket", (row) => ticketLink(row.ticket)),
    prose("Fault", (row) => `${row.words} ${row.barred && `No remedy is due: ${row.barred}.`}`),
    figure("Client's loss", (row) => row.amount && f.money(row.amount, row.currency)),
    buttons((row) =>
      row.remedied_in ? badge("remedied") : remedies.has(row.account) && button("Remedy", () => showRemedy(row)),
    ),
  ];
  return [
    summaryOf(preview, "figures small"),
    preview.problems.map(({ account, words }) => problem(`Account ${account}: ${words}`)),
    Rows({ rows: preview.touched, size: 20, layout: { columns, empty: "They touched no deal or order." } }),
  ];
}

const summaryOf = (preview, kind) =>
  facts(
    [
      ["Quotes", `${preview.quotes.length} of ${preview.symbol}`],
      ["Bids", bidsOf(preview)],
      ["From", f.precisely(preview.since)],
      ["To", f.precisely(preview.until)],
      ["Tickets touched", f.grouped(preview.touched.length)],
      ["Balances change by", totalsOf(preview)],
    ],
    kind,
  );

async function strike(span) {
  let token;
  const result = await ask({
    title: `Strike ${span.symbol} quotes`,
    fields: [
      {
        name: "remedies",
        label: "Remedies",
        options: [
          ["kind", "Apply them"],
          ["money", "Apply them, in money only"],
          ["none", "None for now: only strike"],
        ],
      },
      WHY,
    ],
    async review({ remedies }) {
      const preview = await post("/spikes/preview", { ...span, in_money: remedies === "money" });
      token = remedies === "none" ? undefined : preview.token;
      return [summaryOf(token ? preview : { ...preview, totals: {} }), note("A strike cannot be taken back.")];
    },
    action: "Strike",
    danger: true,
    submit: ({ remedies, why }) => post("/spikes", { ...span, in_money: remedies === "money", token, why }),
    done: ({ applied }) => `The quotes are struck, and ${f.count(applied.filter(isDone).length, "account")} remedied`,
  });
  const failed = result?.applied.filter((each) => !isDone(each));
  if (failed?.length)
    await tell("Not remedied", () => failed.map(({ account, message }) => problem(`Account ${account}: ${message}`)));
}

const isDone = ({ outcome }) => outcome === "done";

/** Uses a median, since against the tick before, the good quote after a spike would look like a spike too. */
function medianAround(ticks, place) {
  const bids = ticks.slice(Math.max(0, place - NEIGHBOURS), place + NEIGHBOURS + 1).map((tick) => tick.bid);
  return bids.sort((a, b) => a - b)[bids.length >> 1];
}

const Finder = component(["symbol"], ({ symbol }) => {
  const [version, order, later] = [ref(0), ref("off"), ref(null)];
  const query = () => route.value.query;
  const seqs = () => ({ first_seq: Number(query().first_seq ?? 0), last_seq: Number(query().last_seq ?? 0) });
  const span = () =>
    query().since && query().until && { symbol, since: query().since, until: query().until, ...seqs() };
  const bounds = () => span() && [Number(query().since), Number(query().until)];
  const linked = query().since && Number(query().since) - LEAD;
  const start = () => later.value ?? query().from ?? linked ?? Math.round(serverTime() - LATELY);

  async function readTicks() {
    const { items, next } = await get("/ticks", { symbol, since: start(), limit: TICKS_MAX });
    const { digits } = live.instruments.get(symbol) ?? { digits: 0 };
    const ticks = items
      .filter((tick) => tick.live)
      .map((tick, place, all) => ({
        ...tick,
        state: tick.struck ? "struck" : "",
        off: inPoints(subtract(tick.bid, medianAround(all, place)), digits),
      }));
    return { ticks, next };
  }

  const found = loaded(readTicks, { subject: () => later.value, version: () => version.value });
  const preview = loaded(async () => span() && post("/spikes/preview", span()), {
    subject: () => [span(), version.value],
  });

  /** Ticks can share a time, so each end of the span is named by its number too. */
  function pick(tick, extend) {
    const [since, until] = (extend && bounds()) || [];
    const held = [
      { time: since, seq: seqs().first_seq },
      { time: until, seq: seqs().last_seq },
    ];
    const ends = [...(since ? held : []), tick].sort((a, b) => a.time - b.time || a.seq - b.seq);
    const [first, last] = [ends[0], ends[ends.length - 1]];
    amend({ since: first.time, until: last.time, first_seq: first.seq, last_seq: last.seq });
  }

  function listOf({ ticks }) {
    const columns = [
      text("Time", (tick) => f.precisely(tick.time).slice(11), "quiet"),
      figure("Bid", (tick) => tick.bid),
      figure("Points off", (tick) => f.grouped(tick.off)),
      buttons((tick) => [
        badge(tick.state),
        button("Pick", () => pick(tick)),
        button("Extend", () => pick(tick, true), { disabled: !span() }),
      ]),
    ];
    const rows = order.value === "off" ? ticks.toSorted((a, b) => compare(abs(b.off), abs(a.off))) : ticks;
    const picked = new Set(preview.data?.quotes?.map(({ time, seq }) => `${time} ${seq}`));
    const rowClass = ({ time, seq }) => ({ chosen: picked.has(`${time} ${seq}`) });
    return Rows({ key: order.value, rows, size: 20, layout: { columns, rowClass } });
  }

  const chartOf = ({ ticks, next }) => [
    TickChart({
      chart: { ticks, span: bounds() },
      pick: (tick, event) => pick(tick, event.shiftKey),
    }),
    el(
      "p.note",
      "Click a tick to pick it; with Shift, to extend the span. ",
      next && button("Later ticks", () => (later.value = next)),
    ),
  ];

  return () => {
    const orders = choice(
      "Order",
      [
        ["off", "Furthest off"],
        ["time", "By time"],
      ],
      order.value,
      (chosen) => (order.value = chosen),
    );
    const striking = action("Strike…", () => strike(span()).then(() => version.value++), {
      class: "danger",
      disabled: !preview.data,
    });
    return el(
      "div.beside.wider",
      el(
        "div.stack",
        panel({ title: `${symbol}, before markup`, tools: button("Refresh", found.reload) }, shown(found, chartOf)),
        span() && panel({ title: "What these quotes touched", tools: striking }, shown(preview, touchedBy)),
      ),
      panel({ title: "Ticks", tools: orders }, shown(found, listOf)),
    );
  };
});

const searches = ref(0);

function startAfresh() {
  amend({ since: "", until: "", first_seq: "", last_seq: "" });
  searches.value++;
}

export function spikes() {
  if (!live.terms) return note("Loading…", "loading");
  const symbols = [...live.instruments.keys()];
  const symbol = route.value.query.symbol ?? symbols[0];
  const fields = [
    { name: "symbol", label: "Symbol", options: symbols },
    { name: "from", label: "From", kind: "time" },
  ];
  const submit = { label: "Show", onApply: startAfresh };
  return el(
    "div.stack",
    panel({ title: "Strike a spike", tools: Filters({ fields, submit }) }),
    Finder({ key: `${symbol} ${searches.value}`, symbol }),
  );
}
