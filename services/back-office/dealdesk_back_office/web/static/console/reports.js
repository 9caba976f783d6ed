// The reports over the whole brokerage. The server says which there are, and what columns and chart each has.

import { get, post, withQuery } from "../lib/api.js";
import * as f from "../lib/format.js";
import { loaded } from "../lib/loading.js";
import { amend, route } from "../lib/route.js";
import { me } from "../lib/session.js";
import { live } from "../lib/stream.js";
import { component, el } from "../lib/view.js";
import { accountLink, action, button, choice, note, panel, shown } from "../parts/basics.js";
import { ask } from "../parts/dialog.js";
import { figure, Rows, table, text } from "../parts/table.js";
import { ReportChart } from "./report-chart.js";

const GROUPINGS = { type: "Account type" };

const COLUMNS = {
  text: ({ key, title }) => text(title, (row) => row[key], "clipped"),
  account: ({ key, title }) => text(title, (row) => accountLink(row[key])),
  figure: ({ key, title }) => figure(title, (row) => f.grouped(row[key])),
  result: ({ key, title }) => figure(title, (row) => f.signed(row[key])),
};

/**
 * Each is a label, the first day and the last. With no last day, the period ends today.
 * @returns {[string, string, string][]}
 */
function usualPeriods() {
  const [year, month] = f
    .day(live.time || me.value?.time)
    .split("-")
    .map(Number);
  const day = (ofMonth, number) => new Date(Date.UTC(year, ofMonth - 1, number)).toISOString().slice(0, 10);
  const quarter = month - ((month - 1) % 3);
  return [
    ["This month", day(month, 1), ""],
    ["Last month", day(month - 1, 1), day(month, 0)],
    ["This year", day(1, 1), ""],
    ["12 months to last quarter", day(quarter - 12, 1), day(quarter, 0)],
  ];
}

/** Its fields are kept in the address, so a report can be linked to. */
function filters(kind, query) {
  const field = (name, label, more) =>
    el("label.field", el("span", label), el("input", { name, key: query[name], defaultValue: query[name], ...more }));
  function apply(event) {
    event.preventDefault();
    amend(Object.fromEntries(new FormData(event.target)));
  }
  const period = ([label, first, last]) =>
    button(label, () => amend({ first, last }), { "aria-pressed": query.first === first && query.last === last });
  return el(
    "form.filters",
    { onSubmit: apply, "aria-label": "Period" },
    field("first", "First day", { type: "date" }),
    field("last", "Last day", { type: "date" }),
    kind.converts && field("currency", "Currency", { size: 4, maxlength: 10, autocomplete: "off" }),
    el("button", "Show"),
    el("div.choice", { role: "group", "aria-label": "Usual periods" }, usualPeriods().map(period)),
  );
}

/** A quiet day has no row, but keeps its place in the chart. */
function alongAxis(rows, { axis = [], label, series }) {
  const named = new Map(rows.map((row) => [row[label], row]));
  const zeros = Object.fromEntries(series.map((key) => [key, "0"]));
  return axis.length ? axis.map((name) => named.get(name) ?? { ...zeros, [label]: name }) : rows;
}

function charts({ chart, columns, rows }) {
  const series = columns.filter((column) => chart.series.includes(column.key));
  const charted = rows.filter((row) => row[chart.label] != null);
  const parts = chart.split ? [...new Set(charted.map((row) => row[chart.split]))].sort() : [""];
  return parts.map((part) => {
    const own = charted.filter((row) => !part || row[chart.split] === part);
    return own.length > 0 && ReportChart({ key: part, title: part, rows: alongAxis(own, chart), series, chart });
  });
}

function drawn(report, query) {
  const columns = report.columns.map((column) => COLUMNS[column.kind](column));
  const [total, ...more] = report.totals;
  const foot = total && !more.length && Object.fromEntries(columns.map((each) => [each.title, each.cell(total)]));
  const period = { first: report.first, last: report.last };
  const file = (format, label) =>
    el("a", { href: withQuery(`/api/reports/${report.name}`, { ...query, ...period, format }), download: "" }, label);
  const currency = report.currency && `, in ${report.currency}`;
  return panel(
    { title: report.title, class: "report", tools: [file("csv", "CSV"), file("xlsx", "Excel")] },
    note([
      `From ${report.first} to ${report.last}${currency}.`,
      !report.final && ` The last day has not ended, and is as of ${f.clock(report.time)}.`,
    ]),
    report.notes.map((each) => note(each)),
    charts(report),
    Rows({ rows: report.rows, size: 100, layout: { columns, foot, empty: "Nothing happened in this period." } }),
    more.length > 0 && el("div.totals", table({ columns, rows: report.totals })),
  );
}

const Report = component(["kinds"], (props) => {
  const kind = () => props.kinds.find((each) => each.name === route.value.query.name) ?? props.kinds[0];
  function query() {
    const { first = "", last = "", by, currency = "" } = route.value.query;
    return { first, last, by: kind().by.includes(by) ? by : kind().by[0], currency: kind().converts ? currency : "" };
  }
  const report = loaded(() => get(`/reports/${kind().name}`, query()), { subject: () => [kind().name, query()] });

  const rebuild = () =>
    ask({
      title: "Rebuild the reports' totals",
      intro: () => note("They are made again from the log. Reports wait until that is done, and trading does not."),
      action: "Rebuild",
      submit: () => post("/reports/rebuild").then(() => void report.reload()),
      done: "The totals are being rebuilt",
    });

  return () => {
    const names = props.kinds.map(({ name, title }) => [name, title]);
    const groupings = kind().by.map((by) => [by, GROUPINGS[by] ?? f.title(by)]);
    const tools = [button("Refresh", report.reload), action("Rebuild…", rebuild, { needs: "terms", class: "plain" })];
    return el(
      "div.stack",
      panel(
        { title: "Reports", class: "report-choices", tools },
        choice("Report", names, kind().name, (name) => amend({ name })),
        note(kind().about),
        filters(kind(), query()),
        groupings.length > 1 && choice("Grouped by", groupings, query().by, (by) => amend({ by })),
      ),
      shown(report, (data) => drawn(data, query())),
    );
  };
});

export const Reports = component([], () => {
  const kinds = loaded(() => get("/reports"));
  return () => shown(kinds, ({ items }) => Report({ kinds: items }));
});
