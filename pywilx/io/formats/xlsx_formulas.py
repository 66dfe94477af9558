"""Tell the formulas of a workbook that were never calculated.

Programs that write workbooks have no way to calculate. Some save no value (openpyxl, openxlsx). Others save
0 and ask the spreadsheet program to calculate on opening (XlsxWriter, and R's writexl).
"""

import io
import re

from pywilx.core.messages import counted, warn

_FORMULA = re.compile(rb"<(\w+:)?f[\s>/]")
_STALE = re.compile(
    rb"""(fullCalcOnLoad|forceFullCalc)=["'](1|true)|(calcOnSave|calcCompleted)=["'](0|false)"""
)
_ADVICE = (
    "Open the workbook in a spreadsheet program, recalculate it (Ctrl+Shift+F9 in LibreOffice) and save it."
)


def check_formulas(sheet_xml: bytes, workbook_xml: bytes, name: str) -> None:
    """Refuse formulas whose saved values are no results, and warn of those that may be none."""
    if not _FORMULA.search(sheet_xml):
        return
    from xml.etree.ElementTree import iterparse

    n_formulas, blank = 0, []
    for _, element in iterparse(io.BytesIO(sheet_xml)):
        if not element.tag.endswith("}row"):
            continue
        for cell in (cell for cell in element if cell.find("{*}f") is not None):
            n_formulas += 1
            place, value = cell.get("r", "a cell"), cell.findtext("{*}v")
            if value is None or (not value and cell.get("t") != "str"):
                raise ValueError(f"{name}: the formula in {place} has no saved value. {_ADVICE}")
            if value in ("", "0", "0.0"):
                blank.append(place)
        element.clear()
    is_stale, all_blank = bool(_STALE.search(workbook_xml)), len(blank) == n_formulas
    if blank and is_stale and all_blank:
        raise ValueError(f"{name}: the formula in {blank[0]} was never calculated. {_ADVICE}")
    if blank and (is_stale or (all_blank and n_formulas > 1)):
        warn(
            f"{name} has {counted(len(blank), 'formula')} saved as 0 or empty, as those are that were never "
            f"calculated; the first is in {blank[0]}. {_ADVICE}"
        )
