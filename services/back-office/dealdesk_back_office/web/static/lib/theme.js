// The dark and the light theme. The system's applies until the user switches. The colours are in style/base.css.

import { remembered } from "./remembered.js";
import { computed, ref, watch } from "./view.js";

const scheme = matchMedia("(prefers-color-scheme: dark)");
const ofSystem = () => (scheme.matches ? "dark" : "light");
const system = ref(ofSystem());
scheme.addEventListener("change", () => (system.value = ofSystem()));

const chosen = remembered("theme", "", { inEveryTab: true });

export const theme = computed(() => chosen.value || system.value);
export const otherTheme = () => (theme.value === "dark" ? "light" : "dark");
watch(theme, (now) => (document.documentElement.dataset.theme = now), { immediate: true, flush: "sync" });

/** Switching back to the system's theme forgets the choice, so the pages follow the system again. */
export function switchTheme() {
  chosen.value = otherTheme() === system.value ? "" : otherTheme();
}

/** A CSS variable's colour, for a canvas. Watch `theme` to know when to paint again. */
export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
