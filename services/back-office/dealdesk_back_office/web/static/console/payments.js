// Withdrawal requests and money on hold, and the dealer's decisions on them.

import { get, post } from "../lib/api.js";
import * as f from "../lib/format.js";
import { loaded } from "../lib/loading.js";
import { amend, route } from "../lib/route.js";
import { component, el, ref } from "../lib/view.js";
import { PAYMENT_COLUMNS } from "../parts/account.js";
import { accountLink, action, badge, choice, facts, link, note, panel, shown } from "../parts/basics.js";
import { ask } from "../parts/dialog.js";
import { WHY } from "../parts/fields.js";
import { buttons, figure, List, prose, table, text } from "../parts/table.js";
import { Suspensions } from "./suspensions.js";

const DECISIONS = { requested: ["approve", "hold", "refuse"], held: ["approve", "refuse"] };

const Cautions = component(["number"], (props) => {
  const payment = loaded(() => get(`/payments/${props.number}`));
  return () => {
    if (payment.error) return note(`The account's history could not be checked: ${payment.error.message}`, "warn");
    if (!payment.data) return note("Checking the account's history…");
    return payment.data.cautions.map((caution) => note(caution, "warn"));
  };
});

const decide = (payment, decision) =>
  ask({
    title: `${f.title(decision)} payment ${payment.number}`,
    intro: () => [
      facts([
        [f.title(payment.kind), f.money(payment.amount, payment.currency)],
        ["Account", payment.account],
        ["Details", payment.target ? `to account ${payment.target}` : payment.details],
      ]),
      Cautions({ number: payment.number }),
    ],
    fields: [decision === "refuse" ? { ...WHY, hint: "The client is told this" } : WHY],
    action: f.title(decision),
    submit: (values) => post(`/payments/${payment.number}/${decision}`, values),
    done: ({ status }) => `Payment ${payment.number} is ${status}`,
  });

const decisionsOn = (payment, decided) =>
  DECISIONS[payment.status]?.map((decision) =>
    action(`${f.title(decision)}…`, () => decide(payment, decision).then(decided), { needs: "money" }),
  );

export const PaymentList = component(["query"], (props) => {
  const version = ref(0);
  const columns = [
    { ...PAYMENT_COLUMNS[0], cell: (payment) => link(`payments/${payment.number}`, `${payment.number}`) },
    figure("Account", (payment) => accountLink(payment.account)),
    ...PAYMENT_COLUMNS.slice(1),
    buttons((payment) => decisionsOn(payment, () => version.value++)),
  ];
  const layout = { columns, key: (payment) => payment.number, cards: true, empty: "No payments." };
  return () => List({ path: "/payments", query: props.query, seconds: 3, version: version.value, layout });
});

export const Payment = component(["number"], (props) => {
  const found = loaded(() => get(`/payments/${props.number}`), { seconds: 5 });
  const columns = [
    text("Time", (step) => f.moment(step.time), "quiet double"),
    text("Status", (step) => badge(step.status)),
    text("By", (step) => step.by),
    prose("Why", (step) => step.why),
  ];
  return () =>
    shown(found, (payment) =>
      panel(
        { title: `Payment ${payment.number}`, tools: decisionsOn(payment, found.reload) },
        facts([
          [f.title(payment.kind), f.money(payment.amount, payment.currency)],
          ["Account", accountLink(payment.account)],
          ["To account", accountLink(payment.target)],
          ["Details", payment.details],
          ["Booked as", payment.operation],
        ]),
        payment.status in DECISIONS && payment.cautions.map((caution) => note(caution, "warn")),
        table({ columns, rows: payment.steps, cards: true }),
      ),
    );
});

export function payments() {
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
  return el(
    "div.stack",
    panel({ title: "Payments", tools }, PaymentList({ query: { status: all ? "" : "open" } })),
    Suspensions({}),
  );
}
