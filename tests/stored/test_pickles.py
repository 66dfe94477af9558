"""What version 0.1.0 pickled still loads, and still works."""

import pickle
from pathlib import Path

import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import pywilx as wx
from tests.stored.make_objects import VALUES

pytestmark = pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning")


@pytest.fixture(params=["as stored", "stored again"])
def stored(request):
    objects = pickle.loads(Path(__file__).with_name("objects-0.1.0.pickle").read_bytes())
    return objects if request.param == "as stored" else pickle.loads(pickle.dumps(objects))


def test_a_dataset_gives_the_result_that_was_stored_with_it(stored):
    data = stored["dataset"]
    assert_array_equal(data.values, VALUES)
    assert list(data.features) == ["1", "2", "3"]
    fresh = wx.wilx_test(data, "t", "c", by="arm", paired=False, conf_level=0.8)
    assert_frame_equal(stored["result"].to_frame(), fresh.to_frame())


def test_results_remember_their_designs(stored):
    assert (stored["scalar result"].pvalue, stored["scalar result"].method) == (0.4375, "exact")
    for name, words in (("result", "3 against 3 samples"), ("resampled result", "19 resamples")):
        with pytest.warns(wx.PywilxWarning, match=f"With {words} the smallest attainable p"):
            wx.significant(stored[name])


def test_distributions_and_tables(stored):
    assert_allclose(stored["signrank"].sf([7, 9, 10]), [3 / 16, 1 / 16, 0])
    assert_allclose(stored["ranksum"].pmf(range(7)), [0.1, 0.1, 0.2, 0.2, 0.2, 0.1, 0.1])
    assert stored["table"].cdf(6, 2) == pytest.approx(3 / 64, rel=0.001)
