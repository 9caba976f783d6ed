// Why a ticket got its prices: the verdict, the ticks, its life, and the terms then in force.

import { get, post } from "../lib/api.js";
import * as f from "../lib/format.js";
import { loaded } from "../lib/loading.js";
import { route } from "../lib/route.js";
import { isStaff } from "../lib/session.js";
import { component, el } from "../lib/view.js";
import { action, badge, facts, link, note, panel, shown } from "../parts/basics.js";
import { ask } from "../parts/dialog.js";
import { WHY } from "../parts/fields.js";
import { figure, prose, table, text } from "../parts/table.js";
import { fileClaim } from "./claims.js";
import { IN_MONEY, remedyOf } from "./remedy.js";
import { TickChart } from "./ticks.js";

function termsOf({ in_force_since, ...terms }) {
  const value = (given) => (typeof given === "boolean" ? (given ? "yes" : "no") : given);
  const rest = Object.entries(terms).map(([name, given]) => [
    f.title(name),
    typeof given === "string" && name !== "type" ? f.words(given) : value(given),
  ]);
  return facts([["In force since", f.moment(in_force_since)], ...rest], "sums");
}

function spikeLink(span) {
  const words = `The quotes at ${f.precisely(span.since)} look like a spike. `;
  return el("p", words, link("spikes", "Look at them and strike", span));
}

function providersOf({ words, symbol, quotes }) {
  if (!quotes.length) return note(words);
  const columns = [
    text("Provider", (quote) => quote.provider),
    text("Last word", (quote) => f.precisely(quote.time)),
    figure("Bid", (quote) => quote.bid),
    figure("Ask", (quote) => quote.ask),
    text("Beside ours", (quote) => (quote.near ? "Near" : "Away")),
  ];
  return [note(`${words} Their ${symbol} prices are before markup.`), table({ columns, rows: quotes, cards: true })];
}

function dealOf(deal, { ticket, chart }) {
  const isCharted = chart?.focus === deal.time;
  const charting = isCharted ? badge("charted") : link(`tickets/${ticket}`, "Chart this deal", { deal: deal.deal });
  return el(
    "div",
    el("p", el("strong", `Deal ${deal.deal}. `), deal.words, " ", ticket > 0 && charting),
    deal.providers && providersOf(deal.providers),
  );
}

/** `tools(told)` draws the buttons, and `more(told)` what goes below the verdict. */
export function explanationOf(told, tools, more) {
  const time = text("Time", (line) => f.precisely(line.time), "quiet double");
  const subject = told.ticket ? `Ticket ${told.ticket}` : `Request in record ${told.record}`;
  const words = prose("What happened", (line) => line.words);
  return el(
    "div.beside.explanation",
    el(
      "div.stack",
      panel(
        { title: `${subject}, ${told.symbol}`, tools: tools(told) },
        el("p.verdict", { class: { down: told.verdict === "wrong" } }, told.summary),
        told.findings.map((finding) => el("p", finding.words)),
        told.deals.map((deal) => dealOf(deal, told)),
        [...told.doubts, ...told.remarks].map((remark) => note(remark)),
        told.suspected_spikes.map(spikeLink),
        told.chart && TickChart({ chart: told.chart }),
      ),
      more?.(told),
      panel(
        "Its life",
        table({ columns: [time, words, isStaff() && text("By", (line) => line.by)], rows: told.life, cards: true }),
      ),
    ),
    panel("The terms then", termsOf(told.terms)),
  );
}

/** `path` is that of the ticket, or of the request's record. */
function askForRemedy(path, told, isObviousError) {
  const deals = told.deals.map((deal) => [`${deal.deal}`, `Deal ${deal.deal}: ${deal.side} at ${deal.price}`]);
  let token;
  return ask({
    title: `${isObviousError ? "Obvious error in" : "Remedy"} ${told.ticket ? `ticket ${told.ticket}` : `request ${told.record}`}`,
    kind: "wide",
    fields: [
      isObviousError && { name: "obvious_error", label: "Deal", options: deals },
      IN_MONEY,
      {
        name: "price",
        label: "The right price",
        kind: "price",
        optional: true,
        hint: "Where the evidence gives none",
        when: (v) => v.in_money,
      },
      WHY,
    ],
    async review({ why: _, ...choice }) {
      const remedy = await post(`${path}/remedy/preview`, choice);
      token = remedy.token;
      return remedyOf(remedy);
    },
    action: "Apply the remedy",
    submit: (values) => post(`${path}/remedy`, { ...values, token }),
    done: "The remedy is applied",
  });
}

/** Of a ticket, or of the request in an account's record, which may never have made one. */
export const Explanation = component(["ticket", "account", "record"], ({ ticket, account, record }) => {
  const path = ticket ? `/tickets/${ticket}` : `/accounts/${Number(account)}/records/${record}`;
  const moment = () => ({ deal: route.value.query.deal, record: route.value.query.record });
  const found = loaded(() => get(`${path}/explanation`, moment()), { subject: moment, keep: true });
  const offer = (told, isObviousError) => () => askForRemedy(path, told, isObviousError).then(found.reload);
  const tools = (told) => [
    isStaff() && link(`accounts/${told.account}`, `Account ${told.account}`),
    isStaff() && link("log", "Log", told.ticket ? { ticket: told.ticket } : { account: told.account }),
    isStaff() && told.deals.length > 0 && action("Obvious error…", offer(told, true)),
    action("File a claim…", () => fileClaim(told.account, told.ticket || undefined), { needs: "clients" }),
  ];
  const remedy = (told) =>
    (told.remedy || told.no_remedy) &&
    panel(
      { title: "Remedy", tools: action("Apply…", offer(told, false), { class: "primary" }) },
      told.remedy ? remedyOf(told.remedy) : note(told.no_remedy),
    );
  return () => shown(found, (told) => explanationOf(told, tools, remedy));
});
