// An account's journal: each of the client's own requests, and how it ended.

import * as f from "../lib/format.js";
import { live } from "../lib/stream.js";
import { el } from "../lib/view.js";
import { panel } from "./basics.js";
import { figure, List, prose, text } from "./table.js";

const LAYOUT = {
  columns: [
    text("Received", (row) => f.precisely(row.received), "quiet double"),
    text("Login", (row) => row.login),
    prose("Request", (row) => f.capital(row.request)),
    figure("Ticket", (row) => row.ticket),
    text("Outcome", (row) =>
      el("span", { class: { down: !["done", "in_process"].includes(row.outcome) } }, row.message),
    ),
    prose("Details", (row) => row.detail),
    text("Answered", (row) => f.precisely(row.time).slice(11), "quiet"),
  ],
  key: (row) => row.seq,
  cards: true,
  empty: "No request has been made on this account.",
};

export const journal = (number) =>
  panel("Journal", List({ path: `/accounts/${number}/journal`, seconds: 10, version: live.changes, layout: LAYOUT }));
