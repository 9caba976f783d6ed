// The blotter of every account's deals, and the requests that wait in the queue.

import { get } from "../lib/api.js";
import * as f from "../lib/format.js";
import { loaded } from "../lib/loading.js";
import { route } from "../lib/route.js";
import { live } from "../lib/stream.js";
import { component, el } from "../lib/view.js";
import { priceOf } from "../parts/account.js";
import { accountLink, badge, panel, shown, ticketLink } from "../parts/basics.js";
import { Filters } from "../parts/fields.js";
import { figure, List, prose, Rows, text } from "../parts/table.js";

const FILTERS = [
  { name: "symbol", label: "Symbol" },
  { name: "since", label: "From", kind: "time" },
  { name: "until", label: "To", kind: "time" },
];

export function deals(query, brief) {
  const columns = [
    text("Time", (deal) => (brief ? f.clock(deal.time) : f.precisely(deal.time)), "quiet"),
    figure("Account", (deal) => accountLink(deal.account)),
    figure("Ticket", (deal) => ticketLink(deal.ticket)),
    text("What", (deal) => f.title(deal.kind)),
    text("Symbol", (deal) => deal.symbol),
    text("Side", (deal) => f.side(deal.side)),
    figure("Lots", (deal) => f.lots(deal.lots)),
    figure("Price", (deal) => priceOf(deal.symbol, deal.price)),
    figure("Profit", (deal) => f.signed(deal.profit)),
    !brief && text("", (deal) => deal.profit !== null && deal.currency, "quiet"),
    ...(brief ? [] : ["reason", "basis", "book"].map((name) => text(f.title(name), (deal) => f.words(deal[name])))),
    !brief && text("By", (deal) => deal.actor, "clipped"),
  ];
  const layout = {
    columns,
    key: (deal) => `${deal.seq} ${deal.ticket} ${deal.kind} ${deal.number}`,
    cards: !brief,
    empty: "No deals.",
  };
  return List({ path: "/deals", query, size: brief ? 15 : 50, seconds: 2, layout });
}

const Queue = component([], () => {
  const found = loaded(() => get("/queue"), { seconds: 1 });

  function waiting({ items, time }) {
    const columns = [
      text("Received", (request) => f.precisely(request.received), "quiet"),
      figure("Waiting", (request) => f.age(time - request.received)),
      figure("Account", (request) => accountLink(request.account)),
      text("Status", (request) => badge(request.status)),
      text("By", (request) => `${request.origin} ${request.actor}`, "clipped"),
      prose("Request", (request) => request.text, "clipped"),
    ];
    return Rows({ rows: items, size: 5, layout: { columns, empty: "No request is waiting." } });
  }

  const length = () => found.data && el("span.quiet", `${f.grouped(found.data.total)} waiting`);
  return () => panel({ title: "Request queue", tools: length() }, shown(found, waiting));
});

export function blotter() {
  const { symbol, since, until } = route.value.query;
  return el(
    "div.stack",
    Queue(),
    panel({ title: "Deals", tools: Filters({ fields: FILTERS }) }, deals({ symbol: listed(symbol), since, until })),
  );
}

/** The symbol as the desk spells it, in whatever case it was typed. */
const listed = (symbol) =>
  [...live.instruments.keys()].find((name) => name.toLowerCase() === symbol?.toLowerCase()) ?? symbol;
