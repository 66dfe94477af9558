"""Rebuild the table that ``method="table"`` reads. ``make tables`` runs this."""

from pathlib import Path

from pywilx.nulls.table import SHIPPED_SIZE, SHIPPED_TOLERANCE
from pywilx.tables import compress

if __name__ == "__main__":
    path = Path(__file__).parents[1] / "pywilx" / "nulls" / "signrank_ratios.npz"
    table = compress(SHIPPED_SIZE, SHIPPED_TOLERANCE)
    table.save(path)
    print(f"{path}: {table!r}, {path.stat().st_size:,} bytes")
