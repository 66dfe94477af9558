"""A matrix with its labels and annotation, as every reader returns it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Dataset:
    """Features by samples.

    Attributes
    ----------
    values
        The float64 matrix, with NaN for missing cells.
    features, samples
        The labels of its rows and columns, as text.
    sample_tracks, feature_tracks
        Annotation by name, with one entry per column or row, in the order of `values`.

    Examples
    --------
    >>> import pywilx as wx
    >>> wx.Dataset([[1, 2], [3, 4]], ["TP53", "MYC"], ["s1", "s2"], {"tissue": ["liver", "lung"]})
    <Dataset of 2 features by 2 samples; sample tracks: tissue>
    """

    values: Any
    features: Sequence[str]
    samples: Sequence[str]
    sample_tracks: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    feature_tracks: Mapping[str, NDArray[Any]] = field(default_factory=dict)

    def __repr__(self) -> str:
        tracks = {"sample": self.sample_tracks, "feature": self.feature_tracks}
        named = "".join(
            f"; {kind} tracks: {fitted(list(one), 100)}"
            for kind, one in tracks.items()
            if one is not None and len(list(one))
        )
        return f"<Dataset of {len(self.features):,} features by {len(self.samples):,} samples{named}>"


def shortened(label: Any, width: int = 40) -> str:
    """`label` on one line. A long one loses its middle, since paths differ at the end."""
    text = "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in str(label))
    return text if len(text) <= width else f"{text[: width // 3]}...{text[width // 3 + 3 - width :]}"


def fitted(labels: Sequence[Any], width: int, show: Callable[[Any], str] = shortened) -> str:
    """As many of `labels` as fit in `width` characters, at least one, and how many more there are."""
    text = ""
    for place, label in enumerate(labels):
        longer = f"{text}, {show(label)}" if place else show(label)
        rest = len(labels) - place - 1
        if place and len(longer) + (len(f" and {rest:,} more") if rest else 0) > width:
            return f"{text} and {rest + 1:,} more"
        text = longer
    return text
