from contextlib import closing

import pytest

from tests.support.disputes import Court


@pytest.fixture
def court(tmp_path):
    with closing(Court(tmp_path)) as made:
        made.quote("1.10000")
        made.quote("1.10000", after=60_000_000)
        yield made
