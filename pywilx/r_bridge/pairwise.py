"""The entry point of R's ``wilx_pairwise``."""

from typing import Any

import pywilx


def pairwise(data: Any, groups: Any, **options: Any) -> Any:
    """`pywilx.pairwise`. R sends `by` as `groups`, the name under which it puts text in its own order."""
    return pywilx.pairwise(data, groups, **options)
