"""Programs written for release 0.1.0 get its answers: the same labels, columns and values."""

import json
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from tests.replay import calls

RELEASED = json.loads(Path(__file__).with_name("answers-0.1.0.json").read_text())
PUBLIC_NAMES = RELEASED.pop("public names")


class Correction(NamedTuple):
    """The `columns` of these `calls` were wrong. They now differ, by a relative error of at most `within`."""

    reason: str
    calls: list[str]
    columns: set[str]
    within: float = np.inf


def calls_with(*parts):
    found = [[call for call in RELEASED if part in call] for part in parts]
    assert all(found), parts
    return [call for some in found for call in some]


P_VALUES = {"pvalue", "log_pvalue", "padj"}
CORRECTIONS = [
    Correction(
        "Differences of decimals that are equal as written now tie, whatever their last bits.",
        calls_with("wilx_test(decimals, T, C)", "test decimals.csv"),
        {*P_VALUES, "statistic", "effect"},
    ),
    Correction(
        "A row's comparison no longer names a group in which all of its values are missing.",
        calls_with("group_test(gaps"),
        {"comparison"},
    ),
    Correction(
        "The post-hoc tests of two groups are exact, as they are on their own.",
        calls_with('"asymptotic", posthoc', "asymptotic --posthoc"),
        {*P_VALUES, "method"},
    ),
    Correction(
        "Among equal p-values, --sort puts the larger effect first.",
        calls_with("14-16 --sort"),
        {"feature", "statistic", "effect", "n"},
    ),
    Correction(
        "Van Elteren's approximate p-values, which promise 1%, come from algorithms that keep that promise.",
        calls_with("paired=False, strata=np.arange(600)"),
        P_VALUES,
        0.03,  # Of log p, where p is near 1.
    ),
    Correction(
        "The saddlepoint shares the tilt of the exact tails, and so rounds differently near the centre.",
        calls_with("tables.error_by_tail(6)", "table error-by-tail --n 6"),
        {"saddlepoint"},
        1e-8,
    ),
]


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("replay"))
        return calls.answers()


def agree(found, expected, within):
    def same(one, other):
        if within == np.inf:
            return True
        if isinstance(one, int | float) and isinstance(other, int | float):
            # What is 0 in theory, such as the logarithm of p = 1, has no relative error.
            return one == other or abs(one - other) <= (within * abs(other) or min(within / 100, 1e-10))
        return one == other

    return len(found) == len(expected) and all(map(same, found, expected))


@pytest.mark.parametrize("call", RELEASED)
def test_the_answer_is_that_of_the_release(answers, call):
    found, expected = answers[call], RELEASED[call]
    assert list(found) == list(expected)
    changed = {name for name in expected if not agree(found[name], expected[name], 1e-9)}
    for correction in (one for one in CORRECTIONS if call in one.calls):
        assert changed & correction.columns, f"This no longer holds: {correction.reason}"
        changed -= {
            name
            for name in changed & correction.columns
            if agree(found[name], expected[name], correction.within)
        }
    assert {name: found[name] for name in changed} == {name: expected[name] for name in changed}


def test_every_public_name_is_replayed():
    assert list(RELEASED) == [*calls.PYTHON, *calls.COMMANDS]
    assert all(RELEASED[line]["status"] == [0] for line in calls.COMMANDS)
    text = "\n".join(RELEASED)
    assert [name for name in PUBLIC_NAMES if not re.search(re.escape(name) + r"(?![\w-])", text)] == []
