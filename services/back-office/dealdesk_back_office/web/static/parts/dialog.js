// Modal dialogs, and the forms in them.

import { newKey } from "../lib/api.js";
import {
  component,
  el,
  focus,
  nextTick,
  onMounted,
  onUnmounted,
  reactive,
  ref,
  shallowReactive,
  shallowRef,
} from "../lib/view.js";
import { button, problem } from "./basics.js";
import { drawn, initial, read } from "./fields.js";
import { toast } from "./toasts.js";

/** @type {{id: number, title: string, draw: Function, kind: string, isHeld: boolean}[]} */
export const dialogs = shallowReactive([]);
let opened = 0;

/**
 * `draw(close, hold)` gives its content, and `hold(true)` keeps Escape from closing it. Gives a promise of what `close`
 * is called with, and that promise has `close` too.
 */
export function show(title, draw, kind = "") {
  const focused = document.activeElement;
  const dialog = { id: ++opened, title, draw, kind, isHeld: false };
  const closed = new Promise((resolve) => {
    dialog.close = (result) => {
      resolve(result);
      if (!dialogs.includes(dialog)) return;
      dialogs.splice(dialogs.indexOf(dialog), 1);
      nextTick(() => focus(focused));
    };
  });
  dialogs.push(dialog);
  return Object.assign(closed, { close: dialog.close });
}

const Dialog = component(["dialog"], ({ dialog }) => {
  const element = ref();
  const hold = (isHeld) => (dialog.isHeld = isHeld);
  const onCancel = (event) => dialog.isHeld && event.preventDefault();
  onMounted(() => {
    element.value.showModal();
    const first = document.activeElement;
    if (first instanceof HTMLInputElement || first instanceof HTMLTextAreaElement) first.select();
  });
  return () =>
    el(
      "dialog",
      { ref: element, class: dialog.kind, "aria-label": dialog.title, onCancel, onClose: () => dialog.close() },
      el("h2", dialog.title),
      dialog.draw(dialog.close, hold),
    );
});

export const Dialogs = component([], () => () => dialogs.map((dialog) => Dialog({ key: dialog.id, dialog })));

export const tell = (title, content) =>
  show(
    title,
    (close) => [
      content(),
      el(
        "footer",
        button("Close", () => close(), { autofocus: true }),
      ),
    ],
    "wide",
  );

/**
 * A form in a dialog; resolves to what `submit` gives, or to nothing if it is dismissed.
 *
 *   fields             see fields.js
 *   intro(values)      drawn above them
 *   obstacle(values)   why it cannot be sent now, if so
 *   objection(form)    called once, with a function that gives {values, problems}; gives a further `obstacle`
 *   review(values)     what to confirm in a second step; may be async
 *   submit(values, key)
 *   isKeyed            `submit` sends the key, so that a repeat is safe
 *   besides()          a further button
 *   done               the words to show afterwards
 */
export function ask(form) {
  return show(form.title, (close, hold) => Form({ form, close, hold }), form.kind);
}

const IN_DOUBT = "It may have been carried out. Sending it again from this dialog is safe: it is never done twice.";

export const Form = component(["form", "close", "hold"], ({ form, close, hold }) => {
  const fields = form.fields ?? [];
  const entered = reactive(initial(fields));
  const [insist, isBusy, failure, element] = [ref(false), ref(false), ref(""), ref()];
  const review = shallowRef(null);
  const objection = form.objection?.(() => read(fields, entered));
  const obstacleTo = (values) => form.obstacle?.(values) || objection?.();
  let key = newKey();
  let isGone = false;
  onUnmounted(() => (isGone = true));

  async function onSubmit(event) {
    event.preventDefault();
    const { values, isValid } = read(fields, entered);
    insist.value = true;
    if (!isValid) return nextTick(() => element.value.querySelector("[aria-invalid=true]").focus());
    if (isBusy.value || obstacleTo(values)) return;
    const isSending = !form.review || review.value;
    isBusy.value = true;
    hold?.(true);
    failure.value = "";
    try {
      if (isSending) await send(values);
      else await askToConfirm(values);
    } catch (error) {
      if (error.code === "needs_approval" && close) {
        toast(error.message);
        return close();
      }
      failure.value = isSending && error.isInDoubt && form.isKeyed ? `${error.message}. ${IN_DOUBT}` : error.message;
      if (isGone) toast(failure.value, "bad");
      // A repeated key gets its first answer, so take a new key only after a definite refusal.
      if (error.status === 409 && !["duplicate_id", "server_busy"].includes(error.code)) key = newKey();
    }
    isBusy.value = false;
    hold?.(false);
  }

  async function send(values) {
    const result = await form.submit(values, key);
    if (form.done) toast(typeof form.done === "function" ? form.done(result, values) : form.done, "good");
    close?.(result ?? true);
  }

  async function askToConfirm(values) {
    const content = await form.review(values);
    review.value = content;
    // Focus the text, not the button: a key held down or pressed twice must not confirm.
    nextTick(() => element.value.querySelector(".review").focus());
  }

  function back() {
    review.value = null;
    failure.value = "";
    nextTick(() => element.value.querySelector("input, select, textarea")?.focus());
  }

  return () => {
    const { values, problems } = read(fields, entered);
    const obstacle = !isBusy.value && obstacleTo(values);
    const isFirstStep = form.review && !review.value;
    const disabled = Boolean(obstacle);
    const leave = close && button("Cancel", () => close(), { disabled: isBusy.value });
    const tone = form.danger && !isFirstStep ? "danger" : "primary";
    return el(
      "form.form",
      { ref: element, onSubmit, "aria-busy": isBusy.value },
      review.value
        ? el("div.review", { key: "review", tabindex: -1 }, review.value)
        : el("div.entry", { key: "entry" }, form.intro?.(values), drawn(fields, entered, problems, insist.value)),
      (obstacle || failure.value) && problem(obstacle || failure.value),
      el(
        "footer",
        el("button", { class: tone, disabled, onClick: ignoreRepeats }, isFirstStep ? "Review" : form.action),
        review.value && button("Back", back, { disabled: isBusy.value }),
        leave,
        form.besides?.(),
      ),
    );
  };
});

/** The second half of a double click must not confirm what the first half brought up. */
const ignoreRepeats = (event) => event.detail > 1 && event.preventDefault();
