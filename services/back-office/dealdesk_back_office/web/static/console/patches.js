// Converts between the terms' values and the text that a dealer edits. The server judges what they mean.

const isTable = (value) => value?.constructor === Object;

export const written = (value) =>
  value == null ? "" : typeof value === "object" ? JSON.stringify(value) : String(value);

/** Pairs of a dotted key and a value. */
export function flattened(table, prefix = "") {
  return Object.entries(table).flatMap(([key, value]) =>
    isTable(value) && Object.keys(value).length ? flattened(value, `${prefix}${key}.`) : [[prefix + key, value]],
  );
}

/** JSON, with each decimal kept as the text that was typed. */
function parsed(text) {
  return JSON.parse(
    text.replace(/"(?:[^"\\]|\\.)*"|(-?\d+\.\d+)/g, (all, decimal) => (decimal ? `"${decimal}"` : all)),
  );
}

function settingFrom(text, before) {
  if (text === "") return null;
  if (typeof before === "boolean") return text === "true";
  if (/^[[{]/.test(text) && typeof before !== "string") return withRemovals(before, parsed(text));
  return typeof before !== "string" && /^-?\d{1,15}$/.test(text) ? Number(text) : text;
}

/** Tables merge key by key, so a key that is gone must be named. */
function withRemovals(before, after) {
  if (!isTable(before) || !isTable(after)) return after;
  const keys = Object.keys({ ...before, ...after });
  return Object.fromEntries(keys.map((key) => [key, key in after ? withRemovals(before[key], after[key]) : null]));
}

/** From pairs of a key of `section` and its new text. Gives {changes}, {fault}, or neither if there is no edit. */
export function patchFrom(path, section, edits) {
  const changed = {};
  for (const [key, text] of edits) {
    try {
      changed[key] = settingFrom(text.trim(), section[key]);
    } catch (error) {
      return { fault: `${key} is not valid JSON: ${error.message}` };
    }
  }
  return edits.length ? { changes: path.reduceRight((inner, key) => ({ [key]: inner }), changed) } : {};
}
