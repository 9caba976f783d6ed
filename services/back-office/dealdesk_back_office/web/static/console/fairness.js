// The verdict on every ticket of a day, and the slippage for and against clients.

import { get } from "../lib/api.js";
import * as f from "../lib/format.js";
import { loaded } from "../lib/loading.js";
import { route } from "../lib/route.js";
import { component, el, ref } from "../lib/view.js";
import { accountLink, badge, figures, link, panel, shown, ticketLink } from "../parts/basics.js";
import { Filters } from "../parts/fields.js";
import { figure, prose, Rows, text } from "../parts/table.js";

const DAY = [{ name: "day", label: "Day", kind: "date" }];
const subject = ({ ticket, record, account }) =>
  ticketLink(ticket) || link(`requests/${record}`, "request", { account });

const VERDICTS = [
  figure("Ticket", subject),
  figure("Account", (row) => accountLink(row.account)),
  text("Verdict", (row) => badge(row.verdict)),
  prose("Why", (row) => row.summary),
];
const SLIPPAGE = [
  text("Symbol", (row) => row.symbol),
  text("Order", (row) => f.words(row.order)),
  ...["deals", "exact", "for_client", "against_client"].map((name) =>
    figure(f.title(name), (row) => f.grouped(row[name])),
  ),
  figure("Clients gained", (row) => f.money(row.money_for, row.currency)),
  figure("Clients lost", (row) => f.money(row.money_against, row.currency)),
];

const summaryOf = ({ since, tickets, verdicts, suspected_spikes }) => [
  figures([
    ["Day", f.day(since)],
    ["Tickets", f.grouped(tickets)],
    ...Object.entries(verdicts).map(([verdict, number]) => [f.title(verdict), f.grouped(number)]),
  ]),
  suspected_spikes.map((span) =>
    el("p", link("spikes", `${span.symbol} at ${f.precisely(span.since)} looks like a spike`, span)),
  ),
];

export const Fairness = component([], () => {
  const asked = ref(0);
  const day = () => route.value.query.day;
  const found = loaded(() => get("/fairness", { day: day() }), { subject: () => [day(), asked.value] });
  const list = (title, rows, columns, empty) => panel(title, Rows({ rows, layout: { columns, empty, cards: true } }));
  return () =>
    el(
      "div.stack",
      panel(
        {
          title: "Fairness",
          tools: Filters({ fields: DAY, submit: { label: "Judge", onApply: () => asked.value++ } }),
        },
        shown(found, summaryOf),
      ),
      found.data && [
        list("To look at", found.data.not_correct, VERDICTS, "No ticket is wrong or in doubt."),
        list("Slippage", found.data.slippage, SLIPPAGE, "There were no deals."),
      ],
    );
});
