// The console's menu, in two rows: the groups of pages, and the pages of the group that is open.

import { address } from "../lib/route.js";
import { el } from "../lib/view.js";

/** A page is in the menu if it has a `group`. `entry(page)` draws a page's link. */
export function menuOf(pages, current, entry) {
  const groups = [...new Set(pages.map((page) => page.group).filter(Boolean))];
  const open = current?.group ?? groups[0];
  const pagesOf = (group) => pages.filter((page) => page.group === group);

  function groupEntry(group) {
    // What waits in a closed group is counted on the group, so that it is seen from every page.
    const waiting = pagesOf(group).reduce((sum, page) => sum + (page.count?.() ?? 0), 0);
    const attributes = { href: address(pagesOf(group)[0].name), "aria-current": group === open ? "true" : null };
    return el("a", attributes, group, waiting > 0 && [" ", el("span.count", `${waiting}`)]);
  }

  return [
    el("nav", { "aria-label": "Groups of pages" }, groups.map(groupEntry)),
    el("nav.pages", { "aria-label": "Pages" }, pagesOf(open).map(entry)),
  ];
}
