// The stress test: what a sudden move would do to clients and to the broker.

import { post } from "../lib/api.js";
import { rounded, sign } from "../lib/decimal.js";
import * as f from "../lib/format.js";
import { loaded } from "../lib/loading.js";
import { route } from "../lib/route.js";
import { live } from "../lib/stream.js";
import { component, el, ref } from "../lib/view.js";
import { accountLink, badge, figures, note, panel, shown } from "../parts/basics.js";
import { Filters } from "../parts/fields.js";
import { figure, Rows, text } from "../parts/table.js";

const LISTED_MAX = 1000;
const FIELDS = [{ name: "shocks", label: "Moves", placeholder: "EURUSD=-5%  CHF=+20%  XAUUSD=1900", class: "long" }];

const CASUALTY = [
  figure("Account", (row) => accountLink(row.account)),
  text("Name", (row) => row.name, "clipped"),
  text("Fate", (row) => badge(row.fate)),
  text("Currency", (row) => row.currency),
  figure("Equity now", (row) => f.grouped(row.equity_before)),
  figure("Equity after", (row) => f.grouped(row.equity_after)),
  figure("Level", (row) => f.percent(row.margin_level)),
  figure("Closed", (row) => row.stopped_out.length || ""),
  figure("Deficit", (row) => (sign(row.deficit) ? f.grouped(row.deficit) : "")),
  text("", (row) => sign(row.deficit) !== 0 && (row.is_protected ? "written off" : "owed"), "quiet"),
];
const onGrid = ({ symbol }, mid) => rounded(mid, live.instruments.get(symbol)?.digits ?? 5);
const MOVE = [
  text("Symbol", (row) => row.symbol),
  figure("Mid now", (row) => onGrid(row, row.before)),
  figure("After", (row) => onGrid(row, row.after)),
];

function resultOf(report) {
  const { accounts, accounts_total } = report;
  const cut =
    accounts_total > accounts.length &&
    el("span.quiet", `the worst ${f.grouped(accounts.length)} of ${f.grouped(accounts_total)}`);
  return el(
    "div.stack",
    panel(
      `The broker's result, in ${report.currency}`,
      figures([
        ["Result", f.signed(report.result)],
        ["On clients' positions", f.signed(report.on_clients)],
        ["On hedges", f.signed(report.on_hedges)],
        ["Written off", f.signed(report.written_off)],
        ["Owed by clients", f.signed(report.owed_by_clients)],
        ["Stop-outs", f.grouped(report.stop_outs)],
        ["Margin calls", f.grouped(report.margin_calls)],
      ]),
    ),
    el(
      "div.beside",
      panel(
        { title: "Accounts hit", tools: cut },
        Rows({ rows: accounts, layout: { columns: CASUALTY, empty: "None." } }),
      ),
      panel("Prices", Rows({ rows: report.moves, size: 25, layout: { columns: MOVE } })),
    ),
  );
}

export const Stress = component([], () => {
  const runs = ref(0);
  const shocks = () =>
    (route.value.query.shocks ?? "")
      .replace(/\s*=\s*/g, "=")
      .split(/[\s;]+|,\s*(?=[a-z])/i)
      .filter(Boolean);
  const report = loaded(async () => shocks().length > 0 && post("/stress", { shocks: shocks(), limit: LISTED_MAX }), {
    subject: () => [shocks(), runs.value],
  });
  return () =>
    el(
      "div.stack",
      panel(
        "Stress test",
        Filters({ fields: FIELDS, submit: { label: "Run", onApply: () => runs.value++ } }),
        note("An instrument or a currency, and a percentage or a price. Prices gap at once; nothing is changed."),
      ),
      shocks().length > 0 && shown(report, resultOf),
    );
});
