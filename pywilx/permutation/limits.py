"""The limits of time and memory, which are checked before the work starts."""

from pywilx.core.messages import arg, counted

MAX_WORK = 10**14
"""The most steps in one call, where a step scores one value under one resample: hours on one core."""
MAX_HELD = 5 * 10**8
"""The most values that are held sorted at once, at 8 bytes each."""
_DRAWING = 40
"""Drawing a resample costs as much as scoring this many rows under it."""
_COUNTING = 16
"""The steps that a row costs beyond its values."""


def resample_work(n_rows: int, width: int, passes: int = 1) -> int:
    """The steps for one resample of rows of `width` values, which the statistic reads `passes` times."""
    return (n_rows * passes + _DRAWING) * (width + _COUNTING)


def check_work(work: float, n_resamples: int, what: str) -> None:
    """Refuse `work` steps in all, for up to `n_resamples` of `what`, if they would take many hours."""
    if work > MAX_WORK:
        possible = int(n_resamples * MAX_WORK / work)
        fewer = f"Lower {arg('n_resamples')} to {possible:,}, or test" if possible >= 99 else "Test"
        check_steps(work, f"{counted(n_resamples, 'resample')} of {what}", f"{fewer} less at a time.")


def check_steps(work: float, what: str, advice: str) -> None:
    """The same for `what`, which need not be resampled."""
    if work > MAX_WORK:
        raise ValueError(
            f"{what} would take {work:.1e} steps, which is past the limit of {MAX_WORK:.0e} (hours on one "
            f"core). {advice}"
        )


def check_held(n_rows: int, width: int, purpose: str) -> None:
    """Refuse a `purpose` that needs too many rows in memory together, with their zeros."""
    if n_rows * width > MAX_HELD:
        raise ValueError(
            f"{purpose} holds all the values in memory, and {counted(n_rows, 'row')} of {width:,} are past "
            f"the limit of {MAX_HELD:,} values. Test fewer rows."
        )
