import math
from decimal import Context, Decimal, localcontext

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pywilx.io.text.cells import MISSING_WORDS, Notation
from pywilx.io.text.fast_rows import read_plain_rows
from pywilx.io.text.grid import TextGrid
from pywilx.io.text.layout import Layout


def parse(texts):
    grid = TextGrid("".join(f"g,{text}\n" for text in texts).encode(), "numbers", ",")
    layout = Layout(["id", "x"], 0, [], [], [1], Notation(".", False, MISSING_WORDS))
    values, _, done = read_plain_rows(grid, 1, layout, [0])
    return values[:, 0], done


def check(texts):
    """Compare bit for bit with Python's parser, and return the share that the kernel took on."""
    values, done = parse(texts)
    expected = np.array([float(text) for text in texts])
    np.testing.assert_array_equal(values[done].view(np.int64), expected[done].view(np.int64))
    return done.mean()


def test_usual_numbers_are_taken_on_and_correctly_rounded():
    rng = np.random.default_rng(1)
    numbers = (rng.normal(size=20_000) * 10.0 ** rng.integers(-90, 90, 20_000)).tolist()
    for form in ("%r", "%.15g", "%.3E", "%+.18e"):
        assert check([form % number for number in numbers]) > 0.98
    assert check([f"{number:.4f}" for number in rng.normal(0, 100, 5000)] + ["-0", "0.", ".5", "007"]) == 1


def test_numbers_next_to_a_rounding_boundary():
    rng = np.random.default_rng(2)
    texts = [str(2**53 + 1), str(2**54 + 2), "1e23", "8.5e22", "1e400", "1e-400", "1e00000001"]
    with localcontext(Context(prec=400)):
        for low in (rng.uniform(1, 10, 3000) * 10.0 ** rng.integers(-30, 30, 3000)).tolist():
            middle = (Decimal(low) + Decimal(math.nextafter(low, math.inf))) / 2
            texts += [f"{middle:.{digits}e}" for digits in (16, 17, 18, 19, 25, 150)]
    assert 0.2 < check(texts) < 1


@given(st.lists(st.text("0123456789.eE+- ", max_size=8), min_size=1, max_size=200))
def test_it_accepts_nothing_that_python_refuses(texts):
    values, done = parse(texts)
    assert values[done].tolist() == [float(text) for text in np.array(texts)[done]]
