"""What each release offered to programs, as scripts/public_surface.py listed it."""

from tests.support.paths import ROOT


def released(*kinds):
    lists = (path.read_text().splitlines() for path in (ROOT / "tests/system/released").glob("*.txt"))
    lines = {line for each in lists for line in each if line.split()[0] in kinds}
    assert {line.split()[0] for line in lines} == set(kinds)
    return lines
