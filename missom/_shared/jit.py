"""The one way this project compiles a function."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

# numba drops a cached function only when that function's own file changes. Kernels also inline
# simd.py and depend on the options here, so these two files go into the cache's file names.
_SHARED_CODE = hashlib.sha256(
    b"".join(Path(__file__).with_name(name).read_bytes() for name in ("jit.py", "simd.py"))
).hexdigest()[:8]


def kernel(
    function: Callable[..., Any] | None = None, variant: tuple[bool, ...] = (), **options: Any
) -> Any:
    """Compile on first use, without the GIL, and keep the machine code on disk.

    numba falls back to the user's cache folder when the package is read-only. `variant` gives
    each closure of a function its own files, so that jobs that start together cannot mix them up.
    """
    if function is None:
        return lambda function: kernel(function, variant, **options)
    function.__qualname__ += "_" + "".join(str(int(flag)) for flag in variant) + _SHARED_CODE
    options = {"nogil": True, "error_model": "numpy", **options}
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:  # No folder at all is writable: compile in every process.
        return numba.njit(function, **options)
