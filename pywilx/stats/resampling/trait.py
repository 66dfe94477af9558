"""A numeric annotation of the samples, as the second variable of a correlation."""

import numpy as np

from pywilx.data.frames import is_categorical
from pywilx.data.matrix import Matrix, as_matrix
from pywilx.data.spelling import label_texts
from pywilx.data.tracks import per_sample


def named_trait(matrix: Matrix, name: str) -> Matrix:
    """The track `name`, as the argument ``y``. Ordered levels stay so, and text is read as numbers."""
    values = per_sample(matrix, name, "y")
    ordered = is_categorical(values) and values.dtype.ordered
    if not ordered and np.asarray(values).dtype.kind not in "fiubm":
        from pywilx.io.text.tracks import track_numbers

        values = track_numbers(label_texts(values), name, None)
    trait = as_matrix(values, "y")
    trait.column_labels = None  # A track is in the order of the samples.
    return trait
