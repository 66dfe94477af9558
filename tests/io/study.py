"""One small paired study with awkward ids, and ways to save it."""

import netCDF4
import numpy as np

GENES = ["1007_s_at", "SEPT2", "NA", "00123", "Zürich-β", "1E5"]
SAMPLES = [f"{when}_{patient}" for when in ("after", "before") for patient in range(1, 9)]
TREATMENT = ["after"] * 8 + ["before"] * 8
PATIENT = [f"p{patient}" for patient in range(1, 9)] * 2
QUARTERS = np.array(
    [
        [41, 55, 29, 52, 37, 37, 63, 42, 39, 49, 54, 40, 47, 28, 36, 35],
        [28, 26, np.nan, 41, 42, 40, 45, 28, 39, 43, 49, 30, 35, 16, 34, 14],
        [31, 61, 22, 58, 52, 44, 54, 54, 53, 37, 33, 33, 28, 39, 31, 53],
        [30, 39, 41, 27, 75, 23, 49, 46, 60, 16, 53, 31, 38, 32, 48, 26],
        [55, 60, 78, 27, 74, 67, 50, 60, 34, np.nan, 43, 37, 37, 38, 38, 29],
        [85, 37, 17, 59, 58, 64, 58, 58, 44, 52, 35, 36, 63, 46, 28, 68],
    ]
)
VALUES = QUARTERS / 4 + 10
STATISTICS = [24, 19, 29, 20, 27, 25.5]
PVALUES = [0.4609375, 0.46875, 0.140625, 0.84375, 0.03125, 0.328125]


def cells(missing="", decimal=".", corner="gene"):
    """The header and the rows, as text."""
    rows = [[missing if np.isnan(x) else f"{x:g}".replace(".", decimal) for x in row] for row in VALUES]
    return [[corner, *SAMPLES], *([gene, *row] for gene, row in zip(GENES, rows, strict=True))]


def joined(rows, sep=","):
    return "".join(sep.join(row) + "\n" for row in rows)


def save(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def assert_is_study(data):
    assert (data.features, data.samples) == (GENES, SAMPLES)
    np.testing.assert_array_equal(data.values, VALUES, strict=True)


def add_text(file, name, dimension, texts, encoding="utf-8"):
    """A string variable, or a char array where the format has no strings."""
    if file.data_model == "NETCDF4":
        file.createVariable(name, str, (dimension,))[:] = np.array(texts, dtype=object)
        return
    if "strlen" not in file.dimensions:
        file.createDimension("strlen", 28)
    packed = np.array([text.encode(encoding) for text in texts], dtype="S28")
    file.createVariable(name, "S1", (dimension, "strlen"))[:] = packed.view("S1").reshape(-1, 28)


def save_netcdf(path, model="NETCDF4", order=None, unlimited=False):
    """The ExpressView layout, packed in 16 bits. With `order`, the tracks follow a MetadataOrder."""
    with netCDF4.Dataset(path, "w", format=model) as file:
        file.createDimension("m", None if unlimited else len(GENES))
        file.createDimension("n", len(SAMPLES))
        add_text(file, "gene", "m", GENES)
        add_text(file, "array", "n", SAMPLES)
        tracks = {"Treatment": TREATMENT, "Patient": PATIENT, **({"MetadataOrder": SAMPLES} if order else {})}
        for name, track in tracks.items():
            add_text(file, name, "n", [track[column] for column in order or range(16)])
        file.createVariable("Dose", "f8", ("n",))[:] = list(order or range(16))
        file.createVariable("RelativeVariance", "f8", ("m",))[:] = np.arange(6) / 2
        data = file.createVariable("data", "i2", ("m", "n"), fill_value=-9999)
        data[:] = np.nan_to_num(QUARTERS, nan=-9999)
        data.setncatts({"scale_factor": 0.25, "add_offset": 10.0})
    return path
