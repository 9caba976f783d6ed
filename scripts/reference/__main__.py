from scripts.reference import PAGES
from scripts.reference.writing import ROOT

for name, page in PAGES.items():
    (ROOT / "docs/reference" / name).write_text(page(), "utf-8")
