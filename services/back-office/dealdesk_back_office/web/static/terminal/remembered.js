// A choice that lasts over a reload, where the browser allows it.

import { ref, watch } from "../lib/view.js";

export function remembered(name, atFirst) {
  const value = ref(atFirst);
  try {
    value.value = localStorage.getItem(name) ?? atFirst;
    watch(value, (now) => localStorage.setItem(name, now));
  } catch {
    // Storage is switched off: the choice lasts as long as the page.
  }
  return value;
}
