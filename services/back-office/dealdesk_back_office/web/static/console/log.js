// Searching the server log.

import { withQuery } from "../lib/api.js";
import * as f from "../lib/format.js";
import { route } from "../lib/route.js";
import { component, el, ref } from "../lib/view.js";
import { accountLink, button, link, panel } from "../parts/basics.js";
import { tell } from "../parts/dialog.js";
import { Filters } from "../parts/fields.js";
import { buttons, figure, List, prose, text } from "../parts/table.js";

const FIELDS = [
  { name: "account", label: "Account", kind: "whole" },
  { name: "ticket", label: "Ticket", kind: "whole" },
  { name: "actor", label: "Login", class: "short" },
  { name: "topic", label: "Topic", placeholder: "e.g. terms", class: "short" },
  { name: "outcome", label: "Outcome", placeholder: "e.g. refused", class: "short" },
  { name: "since", label: "From", kind: "time" },
  { name: "until", label: "To", kind: "time" },
];

const isRefused = ({ outcome }) => Boolean(outcome) && !["done", "in_process"].includes(outcome);
const isTrade = (action) => ["Open", "Place"].includes(action?.is) || action?.ticket > 0;
const nameOf = (record) => `${record.shard}:${record.seq}`;
const open = (record) => tell(`Record ${nameOf(record)}`, () => el("pre", JSON.stringify(record, null, 2)));

const LAYOUT = {
  columns: [
    text("Time", (record) => f.precisely(record.time), "quiet double"),
    figure("Record", (record) => button(nameOf(record), () => open(record), { class: "plain linked" })),
    figure("Account", (record) => accountLink(record.account)),
    prose("What happened", (record) => el("span.clamped", record.text)),
    buttons(
      (record) =>
        isRefused(record) &&
        isTrade(record.request?.action) &&
        link(`requests/${record.seq}`, "Why?", { account: record.account }),
    ),
  ],
  key: nameOf,
  cards: true,
  rowClass: (record) => ({ refused: isRefused(record) }),
  empty: "No record matches.",
};

export const Log = component([], () => {
  const searches = ref(0);
  return () => {
    const query = Object.fromEntries(FIELDS.map(({ name }) => [name, route.value.query[name]]));
    return panel(
      {
        title: "Server log",
        tools: el("a", { href: withQuery("/api/log.txt", query), download: "server-log.txt" }, "Download as text"),
      },
      Filters({ fields: FIELDS, submit: { label: "Search", onApply: () => searches.value++ } }),
      List({ path: "/log", query, version: searches.value, layout: LAYOUT }),
    );
  };
});
