"""The Wilcoxon-Mann-Whitney rank-sum test."""

from typing import TYPE_CHECKING, Any

from pywilx.data.samples import Samples
from pywilx.stats.result import Result
from pywilx.stats.wilcoxon.options import Options, checked_settings
from pywilx.stats.wilcoxon.wilx_test import checked_test

if TYPE_CHECKING:
    from typing_extensions import Unpack


def rank_sum(x: Any, y: Any, **options: "Unpack[Options]") -> Result:
    """Test whether ``x - mu`` and `y` come from one distribution, in every row.

    `x` and `y` are vectors or matrices with the samples along `axis`; a vector beside a matrix serves all
    its rows. The options and the result are those of `wilx_test`. The statistic W counts the pairs in which
    the value from `x` is the larger, with a half for each tie.

    References
    ----------
    Wilcoxon (1945), Biometrics Bulletin 1, 80-83. Mann and Whitney (1947), Annals of Mathematical Statistics
    18, 50-60.

    Examples
    --------
    >>> import pywilx as wx
    >>> result = wx.rank_sum([2, 3, 4], [7, 8, 9], alternative="less")
    >>> result.statistic, result.pvalue, result.effect
    (0.0, 0.05, -1.0)
    """
    settings = checked_settings(False, "wilcox", options)
    return checked_test(Samples.of_two(x, y, False, settings.axis, ordinal=True), settings)
