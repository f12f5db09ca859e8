"""Every pair of feature values either works, or is refused by name before the run starts."""

import re
from itertools import combinations

import pytest
from agreement import check
from features import REFUSALS, ROOT, refusals_of
from mixes import PAIRS, PLAIN, covering_mixes, name_of

MIXES = covering_mixes()


@pytest.mark.slow
@pytest.mark.parametrize("mix", MIXES, ids=name_of)
def test_the_features_of_a_mix_agree(mix, tmp_path):
    check(mix, tmp_path)


def test_every_pair_is_played_or_else_refused(tmp_path):
    played = {pair for mix in MIXES for pair in combinations(mix.items(), 2)}
    for pair in PAIRS:
        if refusals_of(mix := PLAIN | dict(pair)):
            check(mix, tmp_path)
        else:
            assert pair in played


@pytest.mark.parametrize("refusal", REFUSALS, ids=lambda refusal: refusal.words)
def test_each_refusal_is_given_where_no_other_applies(refusal, tmp_path):
    near = (mix | dict(pair) for mix in [PLAIN, *MIXES] for pair in PAIRS)
    check(next(mix for mix in near if refusals_of(mix) == [refusal]), tmp_path)


def test_the_manual_lists_exactly_these_refusals():
    [page] = (ROOT / "docs").rglob("combinations.md")
    table = page.read_text("utf-8").split("\n|---")[1].split("\n\n")[0]
    rows = re.findall(r"^\| (.+?) \| (.+?) \|", table, re.MULTILINE)
    assert rows == [(refusal.this, refusal.cannot_go_with) for refusal in REFUSALS]
