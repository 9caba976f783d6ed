// What waits for a second person, and one request with all that its approver should look at.

import { get, post } from "../lib/api.js";
import * as f from "../lib/format.js";
import { loaded } from "../lib/loading.js";
import { amend, route } from "../lib/route.js";
import { me } from "../lib/session.js";
import { component, el } from "../lib/view.js";
import { accountLink, action, badge, choice, facts, link, note, panel, shown } from "../parts/basics.js";
import { ask } from "../parts/dialog.js";
import { WHY } from "../parts/fields.js";
import { figure, List, prose, table, text } from "../parts/table.js";

const TONES = { waiting: "warn", approved: "warn", done: "good", failed: "bad" };
const status = (row) => badge(row.status, TONES[row.status] ?? "");
const time = text("Time", (row) => f.moment(row.time));
const by = text("By", (row) => row.by);
const sum = (name) => figure(f.title(name), (row) => f.grouped(row[name]));

const LAYOUT = {
  columns: [
    figure("Number", ({ number }) => link(`approvals/${number}`, `${number}`)),
    time,
    by,
    prose("What", (row) => f.capital(row.what)),
    prose("Reason", (row) => row.why),
    text("Status", status),
  ],
  key: (row) => row.number,
  empty: "Nothing waits for a second person.",
};

export function approvals() {
  const all = route.value.query.all ?? "";
  const options = [
    ["", "Waiting"],
    ["yes", "All"],
  ];
  return panel(
    { title: "Approvals", tools: choice("Show", options, all, (chosen) => amend({ all: chosen })) },
    List({ path: "/approvals", query: { status: all ? "" : "open" }, seconds: 3, layout: LAYOUT }),
  );
}

const decide = (approval, decision, label) =>
  ask({
    title: `Approval ${approval.number}`,
    intro: () => note(f.capital(approval.what)),
    fields: [WHY],
    action: label,
    submit: (values) => post(`/approvals/${approval.number}/${decision}`, values),
    done: (decided) => `Approval ${approval.number} is ${decided.status}`,
  });

function decisions(approval, reload) {
  const step = (decision, label, more) =>
    action(`${label}…`, () => decide(approval, decision, label).then(reload), { needs: approval.permission, ...more });
  const isUnused = approval.status === "approved" && approval.must_be_repeated;
  if (approval.status !== "waiting" && !isUnused) return null;
  return [
    approval.by === me.value?.login ? step("cancel", "Take back", { needs: "" }) : step("refuse", "Refuse"),
    !isUnused && step("approve", "Approve", { class: "primary", disabled: Boolean(approval.obstacle) }),
  ];
}

function about({ client, accounts, movements, changes }) {
  const account = (name) => figure("Account", (row) => accountLink(row[name]));
  const listed = (title, rows, empty, ...columns) => panel(title, table({ columns, rows, empty }));
  return [
    client &&
      panel(
        "Client",
        facts([
          ["Client", `${client.id}, ${client.name}`],
          ["E-mail", client.email],
          ["Country", client.country],
          ["Payout details", client.payout],
        ]),
      ),
    listed(
      "Accounts",
      accounts,
      "No account is open yet.",
      account("number"),
      text("Name", (row) => row.name),
      text("Opened", (row) => f.day(row.opened)),
      text("Currency", (row) => row.currency),
      ...["balance", "credit", "equity", "withdrawable"].map(sum),
    ),
    listed(
      "Changes of details",
      changes,
      "None have been changed.",
      time,
      by,
      ...["what", "before", "after"].map((name) => prose(f.title(name), (row) => row[name])),
    ),
    listed(
      "Latest movements of money",
      movements,
      "None.",
      time,
      account("account"),
      text("Kind", (row) => f.words(row.kind)),
      sum("amount"),
      prose("Comment", (row) => row.comment),
    ),
  ];
}

export const Approval = component(["number"], ({ number }) => {
  const found = loaded(() => get(`/approvals/${number}`), { seconds: 5 });
  const steps = [time, text("Status", status), by, prose("Reason", (row) => row.why)];
  const advice = ({ status, obstacle, must_be_repeated, by }) =>
    (status === "waiting" && obstacle && f.capital(obstacle)) ||
    (status === "approved" && must_be_repeated && `Nothing is done yet: ${by} must now do the same again`);
  return () =>
    shown(found, (approval) =>
      el(
        "div.stack",
        panel(
          { title: `Approval ${number}`, tools: decisions(approval, found.reload) },
          advice(approval) && el("p.banner.warn", `${advice(approval)}.`),
          facts([
            ["What", el("strong", f.capital(approval.what))],
            [
              "Worth",
              Object.entries(approval.sums)
                .map(([currency, amount]) => f.money(amount, currency))
                .join(", "),
            ],
            ["Needed because", approval.cause],
            ["Status", status(approval)],
            ["Expires", approval.status === "waiting" && f.moment(approval.expires)],
          ]),
          table({ columns: steps, rows: approval.steps }),
        ),
        about(approval),
      ),
    );
});
