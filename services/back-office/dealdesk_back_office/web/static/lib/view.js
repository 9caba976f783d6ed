// Vue, with render functions only. Whatever is passed as a child becomes text, never markup.

const { h, isVNode } = globalThis.Vue;

export const {
  computed,
  createApp,
  nextTick,
  onMounted,
  onUnmounted,
  reactive,
  ref,
  shallowReactive,
  shallowRef,
  watch,
  watchEffect,
} = globalThis.Vue;

/** Gives the keyboard to an element, if there is one. */
export const focus = (element) => element instanceof HTMLElement && element.focus();

/** el("td.num.bad", {title}, child, ...). The attributes may be left out; a false or null child is skipped. */
export function el(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const first = children[0];
  const attributes = first?.constructor === Object && !isVNode(first) ? children.shift() : {};
  const named = classes.length ? { ...attributes, class: [classes, attributes.class] } : attributes;
  return h(tag, named, children.length === 1 && typeof children[0] === "string" ? children[0] : children);
}

/**
 * `setup` runs once with the reactive props, and returns the function that draws.
 * @template {string} Name
 * @param {Name[]} props
 * @param {(props: Record<Name, any>) => () => any} setup
 * @returns {(given?: Partial<Record<Name, unknown>> & {key?: PropertyKey}) => import("vue").VNode}
 */
export function component(props, setup) {
  /** @type {any} The signature above is the one that callers are held to. */
  const definition = { props, setup, inheritAttrs: false };
  return (given) => h(definition, given);
}
