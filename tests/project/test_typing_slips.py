"""What typing and pasting leave in windhydro.yaml gets plain words."""

import pytest

from tests.project.test_config import GOOD, load, refusal


@pytest.mark.parametrize(
    ("right", "typed", "message"),
    [
        (
            "zone: NO,",
            "currency: eur,",
            "line 2: market.currency: must be three capital letters, such as EUR",
        ),
        ("  time: 9:30", "\ttime: 9:30", "line 8: has a tab"),
        ("  time: 9:30", "\xa0\xa0time: 9:30", "line 8: has a no-break space"),
        ("time: 9:30", "time:\xa09:30", "line 8: has a no-break space"),
        ("1_000", "1\xa0000", "line 6: has a no-break space"),
    ],
)
def test_slips(tmp_path, right, typed, message):
    assert message in refusal(tmp_path, GOOD.replace(right, typed))


def test_a_name_or_a_comment_may_have_a_no_break_space(tmp_path):
    project = load(tmp_path, GOOD.replace("a.csv}", "my\xa0prices.csv} # \xa0 new"))
    assert project.inputs["spot_price"].files == ("my\xa0prices.csv",)
