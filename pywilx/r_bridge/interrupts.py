"""Make Ctrl-C safe under old versions of reticulate."""

import ctypes
import sys
from typing import Any


def mend_signal_handler() -> None:
    """Let reticulate's handler read R's interrupt flag directly, as its later versions do.

    In 1.28 it runs R code to ask for the flag. Now and then R acts on the interrupt inside that code, and
    jumps out through Python's frames, which leaves the interpreter corrupt.
    """
    signals: Any = sys.modules.get("rpytools.signals")
    if not hasattr(signals, "_callback"):
        return
    library, flag = ("R.dll", "UserBreak") if sys.platform == "win32" else (None, "R_interrupts_pending")
    try:
        r = ctypes.CDLL(library)
        pending, suspended = ctypes.c_int.in_dll(r, flag), ctypes.c_int.in_dll(r, "R_interrupts_suspended")
    except (OSError, ValueError):  # A front end may keep R's symbols to itself.
        return

    def interrupt_is_pending(reset: bool) -> bool:
        if suspended.value:
            return False
        if reset:
            pending.value = 0
        return bool(pending.value)

    signals._callback = interrupt_is_pending
