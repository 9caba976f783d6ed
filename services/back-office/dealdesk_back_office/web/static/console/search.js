// The one search box, and the page of what it finds.

import { get } from "../lib/api.js";
import * as f from "../lib/format.js";
import { loaded } from "../lib/loading.js";
import { go, route } from "../lib/route.js";
import { component, el, focus, ref, watch } from "../lib/view.js";
import { accountLink, link, note, panel, shown } from "../parts/basics.js";
import { prose, table, text } from "../parts/table.js";

const SHOWN_OF_A_KIND = 50;
const WHAT_TO_TYPE =
  "Type a name, e-mail address or phone number; the number of an account, ticket, payment request or claim; " +
  "a ticket's old number in MetaTrader; or a bank's reference.";

const searches = ref(0); // so that the same words, entered again, are looked for again

const PLACES = {
  client: (hit, label) => link("clients", label, { id: hit.id }),
  account: (hit, label) => link(`accounts/${hit.id}`, label),
  ticket: (hit, label) => link(`tickets/${hit.id}`, label),
  payment: (hit, label) => link(`payments/${hit.id}`, label),
  claim: (hit, label) => link(`claims/${hit.id}`, label),
  operation: (hit, label) => link(`accounts/${hit.account}`, label),
};

const COLUMNS = [
  text("Found", (hit) => PLACES[hit.kind](hit, `${f.title(hit.kind)} ${hit.id}`), "double"),
  text("Name", (hit) => hit.name, "clipped double"),
  text("Account", (hit) => (hit.kind === "account" ? "" : accountLink(hit.account))),
  prose("Details", (hit) => hit.words),
  text("Since", (hit) => f.moment(hit.time), "quiet"),
];

export const focusSearchBox = () => focus(document.querySelector(".finder input"));

function onSubmit(event) {
  event.preventDefault();
  const { q } = event.target.elements;
  if (route.value.page === "search" && route.value.query.q === q.value.trim()) searches.value++;
  go("search", { q: q.value.trim() });
  event.target.reset();
  q.blur();
}

export function searchBox() {
  const words = { placeholder: "Search clients, tickets, payments", "aria-label": "Search the desk" };
  const box = { name: "q", type: "search", autocomplete: "off", maxlength: 200, "aria-keyshortcuts": "f", ...words };
  return el("form.finder", { onSubmit }, el("input", box));
}

export const Search = component([], () => {
  const q = () => route.value.query.q ?? "";
  const found = loaded(() => (q() ? get("/search", { q: q(), limit: SHOWN_OF_A_KIND }) : { items: [] }), {
    subject: q,
    version: () => searches.value,
  });
  // The best match takes the keyboard, so that a second Enter opens it.
  const offerFirst = () => document.activeElement === document.body && focus(document.querySelector("main td a"));
  watch(() => found.data, offerFirst, { flush: "post" });

  const results = ({ items, more }) => [
    table({ columns: COLUMNS, rows: items, cards: true, empty: `${q() && "Nothing matches. "}${WHAT_TO_TYPE}` }),
    more && note(`These are the first ${SHOWN_OF_A_KIND} of each kind. Add a word to narrow the search.`),
  ];
  return () => panel(q() ? `Search for “${q()}”` : "Search", shown(found, results));
});
