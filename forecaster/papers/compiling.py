"""How the papers' inner loops are compiled. Importing Numba is slow, so only modules of kernels import this one.

Numba's disk cache does not notice a change to a function in another file than the kernel's own. After changing one,
delete the `__pycache__` folders.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from numba import njit

# A function that Python calls. Its arrays must always be of one type and layout, or it is compiled again for each.
kernel: Callable[..., Any] = partial(njit, cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
# One that only kernels call, and that makes no arrays. It compiles faster without a way in from Python.
part: Callable[..., Any] = partial(
    njit, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False
)
