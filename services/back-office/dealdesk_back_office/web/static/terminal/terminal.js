// The client terminal: its pages, for one of the client's accounts at a time.

import { Claim } from "../disputes/claim.js";
import { claimList, fileClaim } from "../disputes/claims.js";
import { Explanation } from "../disputes/explanation.js";
import { get } from "../lib/api.js";
import * as f from "../lib/format.js";
import { loaded } from "../lib/loading.js";
import { remembered } from "../lib/remembered.js";
import { follow, live, outage, records } from "../lib/stream.js";
import { component, el, onUnmounted } from "../lib/view.js";
import { history, mail, moneyOf, Statements } from "../parts/account.js";
import { action, note, panel, problem } from "../parts/basics.js";
import { Frame } from "../parts/frame.js";
import { journal } from "../parts/journal.js";
import { announce } from "../trading/send.js";
import { announceAlerts } from "./alerts.js";
import { archived, funds } from "./funds.js";
import { Instruments } from "./instruments.js";
import { TRADE_KEYS, Trade } from "./trade.js";

const ACCOUNTS_MAX = 1000;

/** Announces what the server or a dealer did. The client's own requests are answered where they were made. */
function onRecord(event) {
  const record = event.detail;
  if (!record.request) announce(record, record.events.includes("StopOut") ? "bad" : "");
}

export default component([], () => {
  const chosen = remembered("account", "");
  const own = loaded(() => get("/accounts", { limit: ACCOUNTS_MAX }), { seconds: 60 });
  const maintenance = loaded(() => get("/maintenance"), { seconds: 60 });
  const accounts = () => own.data?.items.filter(({ status }) => status !== "archived") ?? [];
  const number = () => (accounts().find((each) => `${each.number}` === chosen.value) ?? accounts()[0])?.number;
  follow(() => own.data && { account: number() });
  announceAlerts();
  records.addEventListener("record", onRecord);
  onUnmounted(() => records.removeEventListener("record", onRecord));

  /** A page starts afresh for another account. */
  const withAccount = (draw) => () => {
    if (own.error && !own.data) return problem(own.error.message);
    if (own.data && !number()) return problem("This login has no account.");
    return live.account && live.terms
      ? el("div.page", { key: live.account.number }, draw(live.account.number))
      : note("Loading…", "loading");
  };
  const claims = (account) =>
    panel({ title: "Claims", tools: action("File a claim…", () => fileClaim(account)) }, claimList({ account }));

  const pages = [
    { name: "trade", title: "Trade", key: "t", list: withAccount(() => Trade()) },
    { name: "history", title: "History", key: "h", list: withAccount((account) => history(account)) },
    { name: "journal", title: "Journal", key: "j", list: withAccount(journal) },
    { name: "instruments", title: "Instruments", key: "i", list: withAccount((account) => Instruments({ account })) },
    { name: "claims", title: "Claims", key: "c", list: withAccount(claims), one: (claim) => Claim({ number: claim }) },
    { name: "mail", title: "Mail", key: "m", list: withAccount(mail), count: () => live.unread },
    {
      name: "account",
      title: "Account",
      key: "a",
      list: withAccount((account) =>
        el("div.stack", funds(accounts()), archived(own), Statements({ number: account })),
      ),
    },
    { name: "tickets", title: "Why this price?", one: (ticket) => Explanation({ ticket }) },
  ];

  function tools() {
    const option = (each) =>
      el(
        "option",
        { value: each.number, selected: each.number === number() },
        `${each.number} ${each.currency}${each.demo ? " demo" : ""}`,
      );
    const onChange = (event) => (chosen.value = event.target.value);
    return accounts().length > 1
      ? el("select", { "aria-label": "Account", onChange }, accounts().map(option))
      : el("span.quiet", number());
  }

  function above() {
    const { account } = live;
    const banner = (tone, words) => el("p.banner", { class: tone, role: "alert" }, words);
    return [
      outage.value && banner("bad", `Nothing can be traded now: ${outage.value}.`),
      account?.demo && el("p.demo", "Demo account. Its money is not real, and cannot be withdrawn."),
      maintenance.data?.items
        .filter((window) => !window.cancelled)
        .map(({ start, end, text }) =>
          banner("warn", `Maintenance from ${f.moment(start)} to ${f.moment(end)}. ${text}`),
        ),
      account?.margin_call &&
        banner("bad", `Margin call. Positions will be closed at a margin level of ${account.stop_out_level}%.`),
      account && el("section.money.strip", { "aria-label": "Money" }, moneyOf(account)),
    ];
  }

  return () => Frame({ kind: "terminal", pages, keys: TRADE_KEYS, tools, above });
});
