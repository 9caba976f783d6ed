// The dealer console: its pages, and what they all watch.

import { Claim } from "../disputes/claim.js";
import { claimList } from "../disputes/claims.js";
import { Explanation } from "../disputes/explanation.js";
import { get } from "../lib/api.js";
import { count } from "../lib/format.js";
import { loaded } from "../lib/loading.js";
import { amend, go, route } from "../lib/route.js";
import { follow, live } from "../lib/stream.js";
import { component, el, focus } from "../lib/view.js";
import { choice, link, panel } from "../parts/basics.js";
import { Frame } from "../parts/frame.js";
import { Account } from "./account.js";
import { accounts } from "./accounts.js";
import { Approval, approvals } from "./approvals.js";
import { blotter } from "./deals.js";
import { Emergency } from "./emergency.js";
import { Log } from "./log.js";
import { Logins } from "./logins.js";
import { Mail } from "./mail.js";
import { overview, priceType } from "./overview.js";
import { payments } from "./payments.js";
import { Providers } from "./providers.js";
import { QUEUE_KEYS, Queue, ringForRequests } from "./queue.js";
import { risk } from "./risk.js";
import { spikes } from "./spikes.js";
import { Stress } from "./stress.js";
import { Terms } from "./terms.js";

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

function findAccount(event) {
  event.preventDefault();
  const { q } = event.target.elements;
  go("accounts", { q: q.value.trim() });
  event.target.reset();
  q.blur();
}

export default component([], () => {
  const status = loaded(() => get("/status"), { seconds: 3 });
  const account = () => route.value.page === "accounts" && route.value.id;
  follow(() => (account() ? { account: account() } : { type: priceType.value }));

  ringForRequests();

  const pages = [
    { name: "overview", title: "Overview", key: "o", list: () => overview(status) },
    { name: "queue", title: "Queue", key: "q", list: Queue, count: () => live.queued },
    { name: "risk", title: "Risk", key: "r", list: risk },
    { name: "providers", title: "Providers", key: "p", list: Providers },
    { name: "deals", title: "Deals", key: "d", list: blotter },
    { name: "accounts", title: "Accounts", key: "a", list: accounts, one: (number) => Account({ number }) },
    { name: "payments", title: "Payments", key: "m", list: payments, count: () => status.data?.payments_waiting },
    {
      name: "approvals",
      title: "Approvals",
      key: "v",
      list: approvals,
      one: (number) => Approval({ number }),
      count: () => status.data?.approvals_waiting,
    },
    {
      name: "claims",
      title: "Claims",
      key: "c",
      list: claims,
      one: (number) => Claim({ number }),
      count: () => status.data?.claims_waiting,
    },
    { name: "spikes", title: "Spikes", key: "k", list: spikes },
    { name: "stress", title: "Stress", key: "s", list: Stress },
    { name: "terms", title: "Terms", key: "t", list: Terms },
    { name: "emergency", title: "Emergency", key: "e", list: Emergency },
    { name: "mail", title: "Mail", key: "i", list: Mail },
    { name: "logins", title: "Logins", key: "g", list: Logins },
    { name: "log", title: "Log", key: "l", list: Log },
    { name: "tickets", title: "Ticket", one: (ticket) => Explanation({ ticket }) },
  ];

  const box = {
    name: "q",
    type: "search",
    placeholder: "Find account",
    "aria-label": "Find account",
    autocomplete: "off",
  };
  const tools = () => el("form.roomy", { onSubmit: findAccount }, el("input", box));
  const keys = [{ key: "f", title: "Find account", press: () => focus(document.querySelector(".top [name=q]")) }];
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
    isFeedDown() && alert("The quote gateway is silent. Nothing can be dealt."),
    ...Object.entries(status.data?.big_moves ?? {}).map(([symbol, why]) =>
      alert(`${symbol} is halted: ${why}. Book its split, if it had one, and resume it under Emergency.`),
    ),
  ];

  return () =>
    Frame({
      kind: "console",
      pages,
      keys: route.value.page === "queue" ? [...keys, ...QUEUE_KEYS] : keys,
      tools,
      above,
    });
});
