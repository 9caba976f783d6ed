// One form of terms, in the catalogue's groups. A term that is not touched follows the server.

import { canWrite } from "../../lib/session.js";
import { component, el, focus, nextTick, ref } from "../../lib/view.js";
import { badge, button, note } from "../../parts/basics.js";
import { draftOf, patchFrom } from "./drafts.js";
import { box, editor, isOneBox } from "./editors.js";
import { helpOf, isSame, labelOf, valueInWords } from "./words.js";

const matches = (term, words) =>
  `${term.label} ${term.key} ${term.group} ${term.help}`.toLowerCase().includes(words.trim().toLowerCase());

/**
 * `sheet` says what is edited:
 *
 *   name            whose terms they are, which stays in view
 *   terms           the catalogue's entries
 *   values          what is in force, by key; for something new, what it starts from
 *   edits           the reactive {from, draft} of each key that was touched; `isRemoved` marks a dropped override
 *   sources(term)   the values to go back to, each as {name, value}
 *   inherited(term) only for overrides: the source that applies without one
 *   isNew           every term is sent, and not only the edited ones
 *   send(changes)   asks for confirmation, and resolves to whether it was done
 */
export const TermsForm = component(["sheet", "search"], (props) => {
  const element = ref();
  const insist = ref(false);
  const current = (term) => draftOf(term, props.sheet.values[term.key]);
  const isOverriding = () => Boolean(props.sheet.inherited);
  const isInForce = (term) => !isOverriding() || term.key in props.sheet.values;
  const draftFor = (term) => (term.key in props.sheet.edits ? props.sheet.edits[term.key].draft : current(term));

  function set(term, draft) {
    const { edits } = props.sheet;
    const from = term.key in edits ? edits[term.key].from : isInForce(term) ? current(term) : undefined;
    if (isInForce(term) && isSame(draft, current(term))) delete edits[term.key];
    else edits[term.key] = { from, draft };
  }

  function forget() {
    for (const key of Object.keys(props.sheet.edits)) delete props.sheet.edits[key];
    insist.value = false;
  }

  function read() {
    const { terms, edits, isNew } = props.sheet;
    const [changes, problems] = [{}, {}];
    for (const term of terms.filter(({ key }) => isNew || key in edits)) {
      const edit = edits[term.key];
      try {
        changes[term.key] = edit?.isRemoved ? null : patchFrom(term, isNew ? undefined : edit.from, draftFor(term));
      } catch (error) {
        problems[term.key] = error.message;
      }
    }
    return { changes, problems };
  }

  const focusOn = (selector) => nextTick(() => focus(element.value?.querySelector(selector)));
  const focusTerm = (key) => focusOn(`[data-term="${key}"] :is(input, select, button)`);

  function sourceLine(term, { name, value }) {
    const words = valueInWords(term, value);
    const use = () => {
      set(term, draftOf(term, value));
      focusTerm(term.key);
    };
    const isInUse = isSame(draftOf(term, value), draftFor(term));
    const label = `Use for ${term.label}: ${name}`;
    return el(
      "small.source",
      el("span", `${name}: ${words}`),
      !isInUse && canWrite() && button("Use", use, { "aria-label": label }),
    );
  }

  function inheritedLine(term) {
    const { edits, inherited } = props.sheet;
    function drop() {
      if (isInForce(term)) edits[term.key] = { from: current(term), draft: current(term), isRemoved: true };
      else delete edits[term.key];
      focusOn("[name=override]");
    }
    const isRemoved = edits[term.key]?.isRemoved;
    const { value, words = valueInWords(term, value) } = inherited(term);
    return el(
      "small.source",
      el("span", `Inherited: ${words}`),
      isRemoved && badge("will be inherited", "warn"),
      !isRemoved && canWrite() && button("Inherit", drop, { "aria-label": `Inherit ${term.label}` }),
    );
  }

  function field(term, problem) {
    const { edits, sources } = props.sheet;
    const [draft, id] = [draftFor(term), `term-${term.key}`];
    const onSet = (given) => set(term, given);
    const isOne = isOneBox(term);
    const wrong = (insist.value || (isOne && draft !== "")) && problem;
    const more = { id, "aria-describedby": `${id}-help`, "aria-invalid": Boolean(wrong) };
    const classes = { edited: term.key in edits, wide: !isOne, faulty: problem };
    return el(
      isOne ? "div.term" : "fieldset.term",
      { key: term.key, "data-term": term.key, class: classes },
      isOne ? [el("label", { for: id }, labelOf(term)), box(term, draft, onSet, more)] : el("legend", term.label),
      el("small.help", { id: `${id}-help` }, helpOf(term)),
      !isOne && editor(term, draft, onSet),
      wrong && el("small.wrong", { role: "alert" }, wrong),
      isOverriding() && inheritedLine(term),
      sources(term).map((source) => sourceLine(term, source)),
    );
  }

  /** A button adds the override, because a select reports a change at each press of an arrow key. */
  function overrideChooser(others) {
    function add() {
      const term = others.find(({ key }) => key === element.value.elements.override.value);
      set(term, draftOf(term, props.sheet.inherited(term).value));
      focusTerm(term.key);
    }
    const option = (term) => el("option", { key: term.key, value: term.key }, term.label);
    return el(
      "div.tools.chooser",
      el("select", { name: "override", "aria-label": "Term to override" }, others.map(option)),
      button("Override it", add),
    );
  }

  async function onSubmit(event) {
    event.preventDefault();
    const { changes, problems } = read();
    insist.value = true;
    if (Object.keys(problems).length) return focusTerm(Object.keys(problems)[0]);
    if (Object.keys(changes).length && (await props.sheet.send(changes))) forget();
  }

  return () => {
    const { name, terms, edits, isNew, discard } = props.sheet;
    const { problems } = read();
    const present = terms.filter((term) => isInForce(term) || term.key in edits);
    // What is edited or wrong stays in view, so that a search hides nothing that would be sent.
    const visible = present.filter((term) => matches(term, props.search) || term.key in edits || problems[term.key]);
    const others = terms.filter((term) => !present.includes(term));
    const hasGroups = terms.some((term) => term.group !== terms[0].group);
    function group(title) {
      // Editors take a whole line, so they come after the boxes.
      const own = visible.filter((term) => term.group === title);
      const ordered = hasGroups ? [...own.filter(isOneBox), ...own.filter((term) => !isOneBox(term))] : own;
      const fields = ordered.map((term) => field(term, problems[term.key]));
      return el("section", { key: title }, hasGroups && el("h3", title), el("div.keys", fields));
    }
    const edited = Object.keys(edits).length;
    return el(
      "form.term-form",
      { ref: element, onSubmit },
      el(
        "fieldset",
        { disabled: !canWrite() },
        [...new Set(visible.map((term) => term.group))].map(group),
        !visible.length && note(present.length ? "No term here matches the search." : "Nothing is overridden here."),
        canWrite() && others.length > 0 && overrideChooser(others),
      ),
      canWrite() &&
        el(
          "footer",
          el("span", { role: "status" }, el("strong", name), edited > 0 && el("span.quiet", ` ${edited} edited`)),
          el("button.primary", { disabled: !(edited || isNew) }, isNew ? "Add…" : "Change…"),
          isNew ? button("Discard", discard) : button("Undo", forget, { disabled: !edited }),
        ),
    );
  };
});
