"""Write a Dataset as NetCDF in the ExpressView layout."""

import numpy as np

from pywilx.core.dataset import Dataset
from pywilx.io.common.atomic import PathLike
from pywilx.io.formats.netcdf_files import creating_netcdf


def write_expressview(data: Dataset, path: PathLike, title: str) -> None:
    """Write ``data(m, n)``, ``gene``, ``array`` and the tracks."""
    with creating_netcdf(path) as file:
        for dimension, size in zip("mn", data.values.shape, strict=True):
            file.createDimension(dimension, size)
        file.createVariable("data", "f8", ("m", "n"))[:] = data.values
        along = {"m": {"gene": data.features, **data.feature_tracks}}
        along["n"] = {"array": data.samples, **data.sample_tracks}
        for dimension, tracks in along.items():
            for name, track in tracks.items():
                numeric = np.asarray(track).dtype.kind == "f"
                variable = file.createVariable(name, "f8" if numeric else str, (dimension,))
                variable[:] = np.asarray(track, dtype=np.float64 if numeric else object)
        for name, text in (("__FileFormat", "ExpressView 1.1"), ("InvestigationTitle", title)):
            file.createVariable(name, str)[...] = np.array(text, dtype=object)
