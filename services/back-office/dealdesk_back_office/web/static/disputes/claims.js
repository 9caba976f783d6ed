// Filing a claim, and the list of claims.

import { post } from "../lib/api.js";
import * as f from "../lib/format.js";
import { go } from "../lib/route.js";
import { isStaff } from "../lib/session.js";
import { accountLink, badge, link } from "../parts/basics.js";
import { ask } from "../parts/dialog.js";
import { figure, List, prose, text } from "../parts/table.js";

export const ABOUT = {
  price: "The price of a deal",
  trigger: "An order that did or did not trigger",
  stop_out: "A stop-out",
  request: "A request that was not carried out",
  other: "Something else",
  lost_profit: "Lost profit",
  speed: "The speed of execution",
  others_quotes: "Quotes seen elsewhere",
};

const ticketsIn = (text = "") => text.split(/[\s,#]+/).filter(Boolean);

export async function fileClaim(account, ticket) {
  const claim = await ask({
    title: `File a claim on account ${account}`,
    fields: [
      { name: "about", label: "About", options: Object.entries(ABOUT) },
      {
        name: "tickets",
        label: "Tickets",
        value: `${ticket ?? ""}`,
        optional: true,
        check: (given) => !/^[\d\s,#]+$/.test(given) && "Numbers, with commas between them",
      },
      { name: "time", label: "When it happened", kind: "time", when: ({ tickets }) => !ticketsIn(tickets).length },
      { name: "complaint", label: "Complaint", kind: "lines", length: 10_000 },
      isStaff() && {
        name: "for_client",
        label: "For a client who calls, so the deadline applies",
        kind: "check",
        value: true,
      },
    ],
    action: "File the claim",
    isKeyed: true,
    submit: (values, key) => post("/claims", { ...values, account, tickets: ticketsIn(values.tickets) }, key),
  });
  if (claim) go(`claims/${claim.number}`);
}

export const statusOf = (claim) => [
  badge(claim.status, claim.status === "open" ? "warn" : undefined),
  claim.overdue && badge("overdue"),
];

export function claimList(query) {
  const columns = [
    figure("Claim", (claim) => link(`claims/${claim.number}`, `${claim.number}`)),
    text("Status", statusOf),
    text("Filed", (claim) => f.moment(claim.filed), "quiet double"),
    text("Due", (claim) => f.day(claim.due)),
    isStaff() && figure("Account", (claim) => accountLink(claim.account)),
    isStaff() && text("Client", (claim) => claim.client, "clipped"),
    text("Tickets", (claim) => claim.tickets.join(", "), "clipped"),
    prose("Complaint", (claim) => claim.complaint, "clipped"),
    figure("Paid", (claim) => f.signed(claim.paid)),
  ];
  const layout = { columns, key: (claim) => claim.number, cards: true, empty: "No claims." };
  return List({ path: "/claims", query, seconds: 3, layout });
}
