"""How the ring engine's inner loops are compiled and cached."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_STAMP = f"{zlib.crc32(_SOURCES):08x}"


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk."""
    # numba checks only the function's own file for changes, not those of the functions that it
    # calls. It names the cache after the function, so a stamp there keeps an upgrade from
    # running stale code.
    function.__qualname__ += f"_{_STAMP}"
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy", nogil=True)(function))
    except RuntimeError:  # No folder can be written to.
        return cast(Function, numba.njit(error_model="numpy", nogil=True)(function))
