"""A matrix with its labels and annotation, as every reader returns it."""

from collections.abc import Mapping, Sequence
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
        named = "".join(f"; {kind} tracks: {', '.join(map(str, one))}" for kind, one in tracks.items() if one)
        return f"<Dataset of {len(self.features):,} features by {len(self.samples):,} samples{named}>"
