"""Every kernel of the package."""

import importlib
import pkgutil

from pywilx import kernels
from pywilx.kernels import jit


def every_kernel() -> dict[str, jit.Kernel]:
    """The kernels by name, with all the variants that their modules list."""
    for module in pkgutil.walk_packages(kernels.__path__, f"{kernels.__name__}."):
        importlib.import_module(module.name)
    for define in jit.VARIANTS:
        define()
    return {kernel.name: kernel for kernel in jit.KERNELS}
