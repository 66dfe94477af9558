"""Test some columns of a matrix against others, in every row."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pywilx.core import checks
from pywilx.core.messages import counted, listed
from pywilx.data.samples import Samples
from pywilx.execute.rows import is_lazy
from pywilx.stats.attainable import LEVEL
from pywilx.stats.result import Result, amended, result_columns, result_field
from pywilx.stats.study import as_study
from pywilx.stats.validity.check import check_samples, fold_changes
from pywilx.stats.wilcoxon.options import Options, Settings, check_adjustment, checked_settings
from pywilx.stats.wilcoxon.rank_test import rank_test

if TYPE_CHECKING:
    from typing_extensions import Unpack


def wilx_test(
    data: Any,
    test: Any,
    control: Any,
    *,
    paired: bool = True,
    zero_method: str = "wilcox",
    by: Any = None,
    pair_by: Any = None,
    unmatched: str = "error",
    samples: Any = None,
    layer: str | None = None,
    strata: Any = None,
    covariates: Any = None,
    use_raw: bool = False,
    **options: "Unpack[Options]",
) -> Result:
    """Wilcoxon's test of the `test` columns against the `control` columns, in every row of `data`.

    Parameters
    ----------
    data
        Features by samples: an array, masked array, sparse matrix, `Dataset`, AnnData, or a table of
        pandas, polars or Arrow. Missing values are dropped per row, and infinities are ranked.
    test, control
        Columns, as 0-based positions, labels or a mask. When `paired`, they pair up in the order given.
        With `by`, each is one of its levels, or a list of them.
    paired
        The signed-rank test of ``test - control`` if true, and the rank-sum test if false.
    zero_method : {"wilcox", "pratt"}
        Whether zero differences are dropped before ranking, or after.
    by
        The condition of each sample: one label per sample, or the name of an annotation, which is a
        `Dataset`'s track or a column of ``obs`` or of `samples`.
    pair_by
        The subject of each sample, given like `by`. A paired test with `by` needs it.
    unmatched : {"error", "drop"}
        ``"drop"`` leaves out the subjects without a partner, and names them in a warning.
    samples
        A sample sheet, as a table or a path, whose rows are matched to the samples by name.
    layer, use_raw
        The layer of an AnnData, or its ``.raw``, to use in place of ``X``.
    strata
        The batch, site or other block of each sample, given like `by`. An unpaired test then compares
        samples only within each stratum: van Elteren's test.
    covariates
        What an unpaired test adjusts for, such as age and sex: names of annotations, or a table with a row
        per sample. The statistic is then a standardised score, and p its saddlepoint approximation.
    alternative : {"two-sided", "less", "greater"}
        ``"greater"`` means that test is higher. A two-sided p is twice the smaller tail, at most 1.
    mu : float, default 0
        The shift under the null hypothesis.
    method : {"auto", "exact", "saddlepoint", "normal", "table"}
        ``"auto"`` is exact up to 1,000 values, and beyond that exact or within 1%. ``"exact"``
        refuses a row that would take more than about half a second. All are conditional on ties.
    correct : bool, default True
        The continuity correction of ``"normal"``.
    digits : int, optional
        Round what is ranked to this many significant digits, as R's ``digits.rank`` does. By default,
        decimals tie as they are written. 17 ranks what is stored.
    zero_tol : float, default 0
        What is ranked counts as zero if it is no larger than this in size.
    conf_level : float, optional
        Also give the Hodges-Lehmann estimate of the shift, and an interval with this coverage.
    summary : bool, default False
        Also give each group's size, median and mean, and the log2 ratio of the means.
    logged : {False, "log2", "ln", "log10", "log1p"}
        With `summary`, the logarithm that the data are in. `log2_ratio` is then the fold change on the
        original scale.
    axis : int, default -1
        The axis of the samples.
    threads : int, optional
        By default, every available core. It never changes a result.
    progress : bool, optional
        By default, a bar appears on a terminal after two seconds.

    Returns
    -------
    Result
        One array per field: `statistic` (R's V or W), `pvalue`, `log_pvalue` (finite where p underflows),
        `effect` (rank-biserial), `n` (values ranked) and `method` (what each row used). With `conf_level`,
        also `estimate`, `ci_low`, `ci_high` and `ci_level` (the coverage achieved). With `summary`, also
        `n_test`, `n_control`, `median_test`, `median_control`, `median_difference`, `mean_test`,
        `mean_control` and `log2_ratio`. With `strata`, the statistic adds up ``W / (size + 1)`` over them.

    Warns
    -----
    ValidityWarning
        If counts were sequenced to different depths, or samples share a subject that the design leaves out.

    References
    ----------
    Wilcoxon (1945), Biometrics Bulletin 1, 80-83. Mann and Whitney (1947), Annals of Mathematical Statistics
    18, 50-60. Pratt (1959), Journal of the American Statistical Association 54, 655-667. Hodges and Lehmann
    (1963), Annals of Mathematical Statistics 34, 598-611. Van Elteren (1960), Bulletin of the International
    Statistical Institute 37, 351-361.

    Examples
    --------
    >>> import pywilx as wx
    >>> data = [[9, 8, 7, 9, 6, 1, 2, 3, 4, 5], [1, 5, 2, 8, 3, 4, 1, 9, 2, 2]]
    >>> wx.wilx_test(data, range(5), range(5, 10)).pvalue
    array([0.0625, 1.    ])
    >>> visit, patient = ["after"] * 5 + ["before"] * 5, [1, 2, 3, 4, 5] * 2
    >>> wx.wilx_test(data, "after", "before", by=visit, pair_by=patient).pvalue
    array([0.0625, 1.    ])
    """
    settings = checked_settings(checks.flag("paired", paired), zero_method, options)
    check_adjustment(settings, strata, covariates)
    matrix = as_study(data, samples=samples, layer=layer, use_raw=use_raw, axis=settings.axis)
    compared = Samples.of_design(matrix, test, control, bool(paired), by, pair_by, unmatched)
    return checked_test(
        compared, settings, data, by=by, strata=strata, covariates=covariates, pair_by=pair_by
    )


def checked_test(
    samples: Samples,
    settings: Settings,
    data: Any = None,
    *,
    by: Any = None,
    strata: Any = None,
    covariates: Any = None,
    pair_by: Any = None,
) -> Result:
    """`compare`, with the warnings of findings that may be false, and a title. `data` is the user's own."""
    check = partial(check_samples, samples, by=by, strata=strata, covariates=covariates, pair_by=pair_by)
    lazy = any(map(is_lazy, samples.matrices))
    cautions = check(depth=not lazy)
    result, fields = compare(samples, strata, settings, covariates), {}
    # A look at a Dask array computes it again, so that waits for the many findings of unequal depth.
    if lazy and not cautions and np.mean(result_field(result, "pvalue") <= LEVEL) > 4 * LEVEL:
        cautions = check()
    if settings.summary:
        summary = result_columns(result, None)
        fields["log2_ratio"], more = fold_changes(
            summary, samples.x, samples.x_columns, settings.logged, data
        )
        cautions += more
    title = title_of(samples.paired, samples.names, strata, covariates)
    sizes = len(samples.x_columns), len(samples.y_columns)
    design = (
        f"{sizes[0]:,} + {sizes[1]:,} samples"
        if not samples.paired
        else counted(sizes[0], "pair" if sizes[1] else "value")
    )
    return amended(result, fields, cautions=tuple(cautions), title=f"{title} ({design})")


def title_of(paired: bool, names: tuple[str, str] | None, strata: Any, covariates: Any) -> str:
    """The name of the test, with the levels that it compares and what it adjusts for."""
    title = f"{'Signed-rank' if paired else 'Rank-sum'} test"
    if names is not None:
        title += f" of {names[0]} against {names[1]}"
    if strata is not None:
        title += f" within {strata if isinstance(strata, str) else 'strata'}"
    if covariates is not None:
        given = [covariates] if isinstance(covariates, str) else covariates
        named = isinstance(given, list | tuple) and all(isinstance(name, str) for name in given)
        title += f" adjusted for {listed(given) if named else 'covariates'}"
    return title


def compare(samples: Samples, strata: Any, settings: Settings, covariates: Any = None) -> Result:
    """Test columns of one matrix, within `strata` or adjusted for `covariates` if those are given."""
    if covariates is not None:
        from pywilx.stats.wilcoxon.covariates import adjusted_test

        return adjusted_test(samples, covariates, settings)
    if strata is None:
        return rank_test(samples, settings)
    from pywilx.stats.wilcoxon.strata import stratified_test

    return stratified_test(samples, strata, settings)
