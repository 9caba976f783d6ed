// The address after the #: a page, perhaps an id, and a query. So every view can be linked to and reloaded.

import { withQuery } from "./api.js";
import { shallowRef } from "./view.js";

function read() {
  const [path, query] = location.hash.slice(2).split("?");
  const [page, id = ""] = path.split("/");
  // An id goes into the API's paths, and a link may come from anyone.
  return { page, id: /^\d+$/.test(id) ? id : "", path, query: Object.fromEntries(new URLSearchParams(query)) };
}

export const route = shallowRef(read());
addEventListener("hashchange", () => (route.value = read()));

export const address = (path, query) => `#/${withQuery(path, query)}`;

export function go(path, query) {
  location.hash = address(path, query);
}

/** Changes part of the query, and adds no step to the browser's history. */
export function amend(query) {
  history.replaceState(null, "", address(route.value.path, { ...route.value.query, ...query }));
  route.value = read();
}
