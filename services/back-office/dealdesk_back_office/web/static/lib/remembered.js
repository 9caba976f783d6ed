// A choice that lasts over a reload, where the browser allows it.

import { ref, watch } from "./view.js";

/** The value is text. With `inEveryTab`, for a choice that lasts as long as the page, other tabs follow it at once. */
export function remembered(name, atFirst, { inEveryTab = false } = {}) {
  const value = ref(atFirst);
  try {
    value.value = localStorage.getItem(name) ?? atFirst;
    watch(value, (now) => localStorage.setItem(name, now));
  } catch {
    // Storage is switched off: the choice lasts as long as the page.
  }
  if (inEveryTab) {
    addEventListener("storage", ({ key, newValue }) => {
      if (key === name) value.value = newValue ?? atFirst;
    });
  }
  return value;
}
