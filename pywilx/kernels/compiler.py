"""From a kernel's Python to an object file that runs without numba.

numba gives the kernel in LLVM's language. `entry` adds what Python calls, and llvmlite emits the two.
"""

import functools
import gc
import re
from collections import Counter
from types import FunctionType
from typing import Any

import numba
from llvmlite import binding
from numba import extending, types

from pywilx.kernels import drafts, entry, loader

_OPTIONS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
_WRAPPED_MATH = re.compile(r"@numba_((?:ldexp|frexp|nextafter|erfc?|l?gamma)f?)\(")
_EXCEPTION_BUILDER = re.compile(r"(?ms)^(define [^\n]*@\"?__excinfo_unwrap_args[^\n]*\{$).*?^\}")
_LIBRARY_CALL = re.compile(r"llvm\.(exp2?|log(?:2|10)?|pow|sin|cos)\..*")


def declare(kind: str, function: Any) -> None:
    """Tell numba of an "inner" or "lean" function, of an "intrinsic", or of what a "setup" defines."""
    if kind == "setup":
        function()
    elif kind == "intrinsic":

        @functools.wraps(functools.partial(function, None), assigned=())
        def infer(*kinds: Any) -> Any:
            return (function(None, *kinds) or [None])[0]

        extending.type_callable(function)(lambda _: infer)
        extending.lower_builtin(function, types.VarArg(types.Any))(
            lambda context, builder, call, args: function(None, *call.args)[1](context, builder, call, args)
        )
    else:
        options = {**_OPTIONS, **({"_nrt": False} if kind == "lean" else {})}
        extending.register_jitable(**options, pipeline_class=drafts.pipeline(inner=True))(function)


def translate(kernel: Any, for_python: bool = False) -> Any:
    """The kernel as a compiled numba function."""
    if numba.config.DISABLE_JIT:
        raise RuntimeError(
            "pywilx cannot compile with NUMBA_DISABLE_JIT set. Unset it, and start Python (or R) again."
        )
    old = kernel.function
    new = FunctionType(old.__code__, old.__globals__, None, old.__defaults__, old.__closure__)
    new.__qualname__ = kernel.name
    options = {**_OPTIONS, "_nrt": kernel.allocates}
    options |= (
        {"no_cpython_wrapper": False} if for_python else {"pipeline_class": drafts.pipeline(inner=False)}
    )
    signature = tuple(kernel.grouped(map(_numba_type, kernel.arguments), types.BaseTuple.from_types))
    # The compiler makes millions of lasting objects, which the garbage collector would keep visiting.
    thresholds = gc.get_threshold()
    gc.set_threshold(thresholds[0] and max(thresholds[0], 1_000_000), *thresholds[1:])
    try:
        return numba.njit(signature, nogil=not kernel.brief, **options)(new)
    except Exception as error:
        raise RuntimeError(
            f"numba {numba.__version__} cannot compile pywilx's {old.__name__} ({type(error).__name__}). "
            "Upgrade pywilx, or install an earlier numba."
        ) from error
    finally:
        gc.set_threshold(*thresholds)


def machine_code(kernel: Any, translated: Any) -> bytes:
    """A line of the symbols that the code needs, and then its object file."""
    (signature,) = translated.nopython_signatures
    text = _EXCEPTION_BUILDER.sub(r"\1\nunreachable\n}", translated.inspect_llvm(signature.args))
    text = _WRAPPED_MATH.sub(rf"@{loader.PREFIX}\1(", text)
    module = binding.parse_assembly(re.sub(rf"(?<=@{loader.PREFIX})(?=gammaf?\()", "t", text))
    (own,) = (f for f in module.functions if kernel.name in f.name and f.linkage == binding.Linkage.external)
    found = [re.sub(r".*\*$", "ptr", str(argument.type)) for argument in own.arguments]
    if found != entry.parameters(kernel.arguments):
        raise ValueError(f"numba {numba.__version__} passes arguments in an unknown way")
    added = entry.module(kernel, own.name, *_returned(signature.return_type))
    added.triple, added.data_layout = module.triple, module.data_layout
    module.link_in(binding.parse_assembly(str(added)))
    needs, mentions = set(), Counter(re.findall(r"@([\w.$]+)", text))
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration:
            value.linkage = "external" if value.name == loader.ENTRY else "internal"
        elif value.name.startswith("llvm."):
            needs.update(_LIBRARY_CALL.findall(value.name))
        elif mentions[value.name] != 1:
            needs.add(value.name)
    module.verify()
    return f"{' '.join(sorted(needs))}\n".encode() + loader.target_machine().emit_object(module)


def _numba_type(argument: Any) -> Any:
    scalar, layout = getattr(types, argument.dtype), "C" if argument.contiguous else "A"
    return types.Array(scalar, argument.ndim, layout, not argument.writable) if argument.ndim else scalar


def _returned(kind: Any) -> tuple[list[str], bool]:
    """The dtypes of the numbers that a kernel returns, and whether they come as a tuple."""
    several = isinstance(kind, types.BaseTuple)
    parts = [types.unliteral(part) for part in (kind if several else [kind] * (kind != types.none))]
    dtypes = {getattr(types, name): name for name in entry.SCALARS}
    if not all(part in dtypes for part in parts):
        raise ValueError(f"a kernel returns {kind}, and not numbers")
    return [dtypes[part] for part in parts], several
