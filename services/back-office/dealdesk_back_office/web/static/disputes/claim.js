// One claim: its course, its evidence and, for a dealer, the remedy and the decision.

import { get, post } from "../lib/api.js";
import * as f from "../lib/format.js";
import { loaded } from "../lib/loading.js";
import { isStaff } from "../lib/session.js";
import { component, el } from "../lib/view.js";
import { accountLink, action, facts, link, note, panel, shown } from "../parts/basics.js";
import { ask } from "../parts/dialog.js";
import { WHY } from "../parts/fields.js";
import { ABOUT, statusOf } from "./claims.js";
import { explanationOf } from "./explanation.js";
import { IN_MONEY, remedyOf } from "./remedy.js";

const GROUNDS = {
  late: "Filed after the deadline",
  lost_profit: "About lost profit",
  speed: "About the speed of execution",
  others_quotes: "Rests on others' quotes",
  maintenance: "About a request during announced maintenance",
  changed_since: "The stop or target has been changed since",
};
const ANSWER = { ...WHY, label: "Answer", hint: "The client is told this", length: 500 };

function previewed({ remedy, suspected_spikes, verdicts }) {
  if (remedy) return remedyOf(remedy);
  if (!suspected_spikes.length && verdicts.some(({ verdict }) => verdict === "remedied"))
    return note("A remedy was applied already, and the evidence calls for nothing more.");
  return note(
    `The evidence calls for no remedy${suspected_spikes.length ? ", unless the suspected spike is struck first" : ""}.`,
  );
}

function decide(claim, decision, label) {
  return ask({
    title: `${label}: claim ${claim.number}`,
    fields: [
      decision === "not_accepted" && { name: "ground", label: "Ground", options: Object.entries(GROUNDS) },
      ANSWER,
    ],
    action: label,
    submit: (values) => post(`/claims/${claim.number}/decision`, { ...values, decision }),
  });
}

const extend = (claim) =>
  ask({
    title: `Extend the deadline of claim ${claim.number}`,
    fields: [
      { name: "days", label: "Working days more", kind: "whole" },
      { ...WHY, hint: "The client is told this" },
    ],
    action: "Extend",
    isKeyed: true,
    submit: (values, key) => post(`/claims/${claim.number}/extension`, values, key),
    done: ({ due }) => `Claim ${claim.number} is due on ${f.day(due)}`,
  });

function settle(claim) {
  let token;
  return ask({
    title: `Settle claim ${claim.number}`,
    kind: "wide",
    fields: [
      { name: "remedy", label: "Apply the remedy that the evidence calls for", kind: "check", value: true },
      { ...IN_MONEY, when: ({ remedy }) => remedy },
      {
        name: "amount",
        label: "Indemnification",
        kind: "amount",
        signed: true,
        optional: true,
        hint: "Beside the remedy, or instead of it",
      },
      ANSWER,
    ],
    async review({ remedy: isWanted, in_money, amount }) {
      if (!isWanted && !amount) throw new Error("Apply the remedy, or give an amount");
      const [preview, { currency }] = await Promise.all([
        isWanted ? post(`/claims/${claim.number}/preview`, { in_money }) : null,
        get(`/accounts/${claim.account}`),
      ]);
      token = preview?.remedy?.token;
      return [
        isWanted && previewed(preview),
        amount && el("p", `An indemnification of ${f.money(amount, currency)} is booked to account ${claim.account}.`),
        !token && !amount && el("p", "The claim is closed as settled, and nothing is paid."),
      ];
    },
    action: "Settle",
    submit: ({ remedy: _, ...values }) => post(`/claims/${claim.number}/settlement`, { ...values, token }),
    done: `Claim ${claim.number} is settled`,
  });
}

const courseOf = (claim) => [
  facts(
    [
      ["Status", statusOf(claim)],
      ["Account", accountLink(claim.account)],
      isStaff() && ["Client", claim.client],
      ["About", ABOUT[claim.about]],
      ["Filed", `${f.moment(claim.filed)} by ${claim.login}`],
      ["Due", f.day(claim.due)],
      ["Decided", f.moment(claim.decided)],
      ["Ground", GROUNDS[claim.ground]],
      ["Balance changed by", f.signed(claim.paid)],
    ],
    "figures small",
  ),
  facts([
    ["Complaint", el("span.written", claim.complaint)],
    ["Answer", claim.answer],
    ["Extended", claim.extensions.map((each) => `from ${f.day(each.was_due)}: ${each.why}`).join("; ")],
  ]),
];

const Remedy = component(["number"], ({ number }) => {
  const preview = loaded(() => post(`/claims/${number}/preview`));
  return () => panel("Previewed remedy", shown(preview, previewed));
});

export const Claim = component(["number"], ({ number }) => {
  const found = loaded(() => get(`/claims/${number}`), { seconds: 3 });
  const evidence = loaded(async () => found.data && get(`/claims/${number}/evidence`), {
    subject: () => found.data?.status,
  });

  function decisions(claim) {
    const step = (label, take, more) => action(`${label}…`, () => take(label).then(found.reload), more);
    const deciding = (decision) => (label) => decide(claim, decision, label);
    return [
      claim.status === "open" && [
        step("Do not accept", deciding("not_accepted")),
        step("Reject", deciding("rejected")),
      ],
      !["upheld", "settled"].includes(claim.status) && step("Uphold", deciding("upheld")),
      claim.due !== null && step("Extend", () => extend(claim)),
      claim.due !== null && step("Settle", () => settle(claim), { class: "primary", needs: "money" }),
    ];
  }

  const examined = ({ explanations, grounds }) =>
    el(
      "div.stack",
      isStaff() && grounds.map((ground) => el("p.banner.warn", `A ground for not accepting it: ${GROUNDS[ground]}.`)),
      explanations.map((told) =>
        explanationOf(told, () => told.ticket > 0 && link(`tickets/${told.ticket}`, "The ticket's page")),
      ),
      !explanations.length &&
        panel("Evidence", note("It names no ticket, and no request around its time went unprocessed.")),
    );

  return () =>
    shown(found, (claim) =>
      el(
        "div.stack",
        panel({ title: `Claim ${number}`, tools: isStaff() && decisions(claim) }, courseOf(claim)),
        isStaff() && claim.due !== null && Remedy({ number }),
        shown(evidence, examined),
      ),
    );
});
