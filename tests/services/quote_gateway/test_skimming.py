"""A gateway that skims snapshots must do exactly what one does that reads each in full."""

import random
from unittest.mock import Mock, patch

import pytest

from dealdesk_common.settings.providers import PriceSession, ProviderSettings, QuoteSettings
from dealdesk_quote_gateway import skimming
from tests.support.gateway import GatewayRig

ODDITIES = [
    *("271=0|", "271=-1|", "271=x|", "271=|", "270=1e-1|", "270=abc|", "270=0|", "276=I|", "276=A|", "269=2|"),
    *("58=a=b|", "junk|", "279=2|", "290=0|", "55=OTHER|", "117=late|", "0270=1.3|", "299=|", "58=é|", "35=X|"),
]
HEADS = ["262=1|55=EURUSD|", "55=EURUSD|", "262=1|", "55=EURUSD|117=q|", "55=EURUSD|122=20260105-12:00:00|"]
NAMINGS = ["", "278=e{side}{level}|", "299=q{side}{level}|", "290={level}|", "278=e{side}{level}|1023={next}|299=7|"]


def snapshot(dice, middle):
    naming, size = dice.choice(NAMINGS), dice.choice(["271={}|", "271={}.5|", ""])
    entries = [
        f"269={side}|270={(middle + (2 * side - 1) * dice.randint(0, 6)) / 1e5:.5f}|{size.format(dice.randint(0, 40))}"
        + naming.format(side=side, level=level, next=level + 1)
        for side in (0, 1)
        for level in range(dice.choice([0, 1, 1, 2, 3, 5, 5, 5]))
    ]
    dice.shuffle(entries)
    fields = [field + "|" for field in "".join(entries).split("|")[:-1]]
    if dice.random() < 0.3:
        fields.insert(dice.randint(0, len(fields)), dice.choice(ODDITIES))
    return f"35=W|52=20260105-12:00:00.100|{dice.choice(HEADS)}268={len(entries)}|{''.join(fields)}"


def change(dice, middle):
    side = dice.randint(0, 1)
    naming = dice.choice(NAMINGS).format(side=side, level=dice.randint(0, 2), next=1)
    price = (middle + (2 * side - 1) * dice.randint(0, 6)) / 1e5
    return f"35=X|262=1|268=1|279={dice.randint(0, 2)}|269={side}|270={price:.5f}|{naming}"


def with_one_field_changed(dice, text):
    """It has as many fields, so it is tried on the pattern that was made for the text."""
    fields = text.split("|")
    fields[dice.randrange(len(fields) - 1)] = dice.choice([*ODDITIES, "269=0|", "269=1|", "271=5|"])[:-1]
    return "|".join(fields)


def hear_both(quick, plain, name, text, skimmed):
    with patch.multiple(skimming, PATTERN_EVERY=1, _time_of=skimmed):
        quick.hear(name, text)
    with patch.object(skimming, "CHARACTERS_MAX", 0):
        plain.hear(name, text)
    assert (quick.quotes, quick.depths, quick.drops) == (plain.quotes, plain.depths, plain.drops), text


@pytest.mark.parametrize("seed", range(8))
def test_skimming_changes_nothing(seed):
    dice = random.Random(seed)
    session = PriceSession(zero_size="withdrawn") if seed % 2 else PriceSession()
    provider = ProviderSettings(prices=session, **({"volume": "contracts"} if seed % 4 > 1 else {}))
    quick, plain = (GatewayRig(quotes=QuoteSettings(depth_levels=3), a=provider, b=provider) for _ in range(2))
    middle, skimmed = 110_000, Mock(wraps=skimming._time_of)  # which each skimmed snapshot calls
    for _ in range(75):
        middle += dice.choice([0, 1, -1, 2, -2] * 3 + [500, -500])
        name, text = dice.choice("aaab"), dice.choice([snapshot] * 3 + [change])(dice, middle)
        for each in (text, text, *(with_one_field_changed(dice, text) for _ in range(3))):
            hear_both(quick, plain, name, each, skimmed)
    assert (quick.raws, quick.sent) == (plain.raws, plain.sent)
    assert skimmed.call_count > 25
