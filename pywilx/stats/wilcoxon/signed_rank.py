"""Wilcoxon's signed-rank test."""

from typing import TYPE_CHECKING, Any

from pywilx.data.samples import Samples
from pywilx.stats.result import Result
from pywilx.stats.wilcoxon.options import Options, checked_settings
from pywilx.stats.wilcoxon.wilx_test import checked_test

if TYPE_CHECKING:
    from typing_extensions import Unpack


def signed_rank(
    x: Any, y: Any = None, *, zero_method: str = "wilcox", **options: "Unpack[Options]"
) -> Result:
    """Test whether ``x - y``, or `x` alone, is symmetric about `mu`, in every row.

    `x` and `y` are vectors or matrices with the samples along `axis`; a vector beside a matrix serves all
    its rows. The options and the result are those of `wilx_test`. The statistic V is the sum of the ranks
    of the positive differences.

    References
    ----------
    Wilcoxon (1945), Biometrics Bulletin 1, 80-83.

    Examples
    --------
    >>> import pywilx as wx
    >>> result = wx.signed_rank([8, -3, 3, 3], [6, 2, -3, 1], alternative="greater")
    >>> result.statistic, result.pvalue, result.method
    (7.0, 0.3125, 'exact')
    """
    settings = checked_settings(True, zero_method, options)
    return checked_test(Samples.of_arguments(x, y, True, settings.axis), settings)
