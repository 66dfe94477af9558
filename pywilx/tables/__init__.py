"""Tables of the null distributions without ties, and the study of their approximations."""

from pywilx.tables.accuracy import error_by_n, error_by_tail, required_n
from pywilx.tables.compressed import CompressedTable, compress, load
from pywilx.tables.counts import p_table, v_table
from pywilx.tables.critical import critical_values

__all__ = [
    "CompressedTable",
    "compress",
    "critical_values",
    "error_by_n",
    "error_by_tail",
    "load",
    "p_table",
    "required_n",
    "v_table",
]
