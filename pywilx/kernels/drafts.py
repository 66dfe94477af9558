"""Spare numba the work that we would throw away.

numba optimises each function that a kernel calls and makes machine code of it, again with every caller. We
need that once, for the whole kernel. This is the only use of numba's private parts, and only in the versions
that it is known to suit. With any other, compiling just takes longer.
"""

import copy
from typing import Any

import numba
from numba.core.compiler import Compiler

_NEWEST_KNOWN = (0, 68)
"""Raise it when scripts/test-numba passes with the next one."""


def _skip(*_: Any) -> None:
    pass


class _Kernel(Compiler):
    """Stops at optimised code in LLVM's language."""

    skipped: tuple[str, ...] = ()

    def define_pipelines(self) -> Any:
        codegen = copy.copy(self.state.targetctx.codegen())
        codegen._add_module = codegen._scan_and_fix_unresolved_refs = codegen.set_env = _skip
        self.state.library = codegen.create_library(self.state.func_id.func_qualname)
        vars(self.state.library).update(dict.fromkeys(self.skipped, _skip))
        return super().define_pipelines()


class _Inner(_Kernel):
    skipped = ("_optimize_final_module",)


def pipeline(inner: bool) -> Any:
    """The ``pipeline_class`` for a function that numba itself will never run."""
    known = tuple(map(int, numba.__version__.split(".")[:2])) <= _NEWEST_KNOWN
    return (_Inner if inner else _Kernel) if known else Compiler
