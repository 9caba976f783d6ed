// The dealer console: its pages, and what they all watch.

import { Claim } from "../disputes/claim.js";
import { claimList } from "../disputes/claims.js";
import { Explanation } from "../disputes/explanation.js";
import { get } from "../lib/api.js";
import { count } from "../lib/format.js";
import { loaded } from "../lib/loading.js";
import { amend, route } from "../lib/route.js";
import { follow, live, outage } from "../lib/stream.js";
import { component, el } from "../lib/view.js";
import { choice, link, panel } from "../parts/basics.js";
import { Frame } from "../parts/frame.js";
import { Account } from "./account.js";
import { accounts } from "./accounts.js";
import { Maintenance } from "./announcements.js";
import { Approval, approvals } from "./approvals.js";
import { Clients } from "./clients.js";
import { Events } from "./corporate.js";
import { blotter } from "./deals.js";
import { Emergency } from "./emergency.js";
import { Fairness } from "./fairness.js";
import { Log } from "./log.js";
import { Logins } from "./logins.js";
import { Mail } from "./mail.js";
import { menuOf } from "./menu.js";
import { overview, priceType } from "./overview.js";
import { Payment, payments } from "./payments.js";
import { Providers } from "./providers.js";
import { QUEUE_KEYS, Queue, ringForRequests } from "./queue.js";
import { Reports } from "./reports.js";
import { risk } from "./risk.js";
import { focusSearchBox, Search, searchBox } from "./search.js";
import { spikes } from "./spikes.js";
import { Stress } from "./stress.js";
import { Terms } from "./terms.js";
import { Tokens } from "./tokens.js";

function claims() {
  const all = route.value.query.all ?? "";
  const tools = choice(
    "Show",
    [
      ["", "Waiting"],
      ["yes", "All"],
    ],
    all,
    (chosen) => amend({ all: chosen }),
  );
  return panel({ title: "Claims", tools }, claimList({ status: all ? "" : "waiting" }));
}

export default component([], () => {
  const status = loaded(() => get("/status"), { seconds: 3 });
  const account = () => route.value.page === "accounts" && route.value.id;
  follow(() => (account() ? { account: account() } : { type: priceType.value }));

  ringForRequests();

  const waiting = (name) => () => status.data?.[`${name}_waiting`];
  const groups = {
    Dealing: [
      { name: "overview", title: "Overview", key: "o", list: () => overview(status) },
      { name: "queue", title: "Queue", key: "q", list: Queue, count: () => live.queued },
      { name: "deals", title: "Deals", key: "d", list: blotter },
      { name: "risk", title: "Risk", key: "r", list: risk },
      { name: "providers", title: "Providers", key: "p", list: Providers, count: waiting("hedges") },
      { name: "stress", title: "Stress", key: "s", list: Stress },
      { name: "emergency", title: "Emergency", key: "e", list: Emergency },
    ],
    Clients: [
      { name: "clients", title: "Clients", key: "u", list: Clients },
      { name: "accounts", title: "Accounts", key: "a", list: accounts, one: (number) => Account({ number }) },
      {
        name: "payments",
        title: "Payments",
        key: "m",
        list: payments,
        one: (number) => Payment({ number }),
        count: waiting("payments"),
      },
      {
        name: "approvals",
        title: "Approvals",
        key: "v",
        list: approvals,
        one: (number) => Approval({ number }),
        count: waiting("approvals"),
      },
      {
        name: "claims",
        title: "Claims",
        key: "c",
        list: claims,
        one: (number) => Claim({ number }),
        count: waiting("claims"),
      },
      { name: "mail", title: "Mail", key: "i", list: Mail },
    ],
    Market: [
      { name: "terms", title: "Terms", key: "t", list: Terms },
      { name: "events", title: "Corporate events", list: Events },
      { name: "spikes", title: "Spikes", key: "k", list: spikes },
    ],
    Reports: [
      { name: "reports", title: "Brokerage", key: "b", list: Reports },
      { name: "fairness", title: "Fairness", list: Fairness },
    ],
    System: [
      { name: "logins", title: "Logins", key: "g", list: Logins },
      { name: "tokens", title: "API tokens", list: Tokens },
      { name: "maintenance", title: "Maintenance", list: Maintenance },
      { name: "log", title: "Log", key: "l", list: Log },
    ],
  };
  const pages = [
    ...Object.entries(groups).flatMap(([group, members]) => members.map((page) => ({ ...page, group }))),
    { name: "search", title: "Search", list: Search },
    { name: "tickets", title: "Ticket", one: (ticket) => Explanation({ ticket }) },
    {
      name: "requests",
      title: "Request",
      one: (record) => Explanation({ record, account: route.value.query.account }),
    },
  ];

  const keys = [{ key: "f", title: "Search the desk", press: focusSearchBox }];
  const isFeedDown = () => live.state === "live" && status.data?.feed_is_up === false;
  const alert = (text) => el("p.banner.bad", { role: "alert" }, text);
  const restores = loaded(() => get("/accounts", { having: "restore_asked", limit: 1 }), { seconds: 60 });
  const above = () => [
    restores.data &&
      restores.data.total > 0 &&
      el(
        "p.banner.warn",
        link("accounts", `Clients ask to restore ${count(restores.data.total, "account")}.`, {
          having: "restore_asked",
        }),
      ),
    isFeedDown()
      ? alert("The quote gateway is silent. Nothing can be dealt.")
      : outage.value && alert(`Nothing can be dealt: ${outage.value}.`),
    ...Object.entries(status.data?.big_moves ?? {}).map(([symbol, why]) =>
      alert(`${symbol} is halted: ${why}. Book its split, if it had one, and resume it under Emergency.`),
    ),
  ];

  return () =>
    Frame({
      kind: "console",
      pages,
      keys: route.value.page === "queue" ? [...keys, ...QUEUE_KEYS] : keys,
      tools: searchBox,
      menu: menuOf,
      above,
    });
});
