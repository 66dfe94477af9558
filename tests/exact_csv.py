import inspect
import warnings

import pandas as pd


def read_exactly(source, **options):
    """`pandas.read_csv` with correctly rounded numbers, which older versions must be asked for."""
    if "float_precision" in inspect.signature(pd.read_csv).parameters:
        options["float_precision"] = "round_trip"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The 'float_precision' argument is deprecated")
        return pd.read_csv(source, **options)
