"""Checks what a page shows with axe, against WCAG 2.2 at level AA, and that nothing sticks out of its window."""

from pathlib import Path

from tests.support.machine import lacking

AXE = Path(__file__).parents[2] / "node_modules" / "axe-core" / "axe.min.js"
STANDARDS = ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa"]

# Figures that are being loaded again, or are stale, are dimmed on purpose, so their contrast is not judged.
_RUN = """async (values) => {
  const include = [document.querySelector("dialog[open]:last-of-type") ?? document];
  const context = { include, exclude: [".old", ".stale main", ".stale .strip"] };
  const options = { runOnly: { type: "tag", values }, resultTypes: ["violations"], preload: false };
  const { violations } = await axe.run(context, options);
  return violations.flatMap(({ id, nodes }) =>
    nodes.slice(0, 3).map((node) => `${id}: ${node.html.slice(0, 150)}: ${node.failureSummary}`));
}"""
_OVERHANG = """() => Math.max(...[document.documentElement, ...document.querySelectorAll("main, dialog[open]")]
  .map((each) => each.scrollWidth - each.clientWidth))"""


def faults_in(page):
    """What is wrong with the page as it stands, or with its dialog if one is open. Wait for its content first."""
    if not AXE.exists():
        lacking("axe-core, which `make test` installs")
    if not page.evaluate("'axe' in globalThis"):
        page.evaluate(f"() => {{ {AXE.read_text()} }}")  # The pages' policy would refuse a script tag.
    return page.evaluate(_RUN, STANDARDS) + overhang_of(page)


def overhang_of(page):
    pixels = page.evaluate(_OVERHANG)
    return [f"something sticks out of the window by {pixels} pixels"] if pixels > 1 else []


def assert_accessible(page):
    faults = faults_in(page)
    assert not faults, "\n".join([page.url, *faults])
