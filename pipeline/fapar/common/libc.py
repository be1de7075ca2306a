"""Calls to Linux's C library that Python does not wrap. They only save time or memory."""

import ctypes
import sys
from functools import cache
from typing import Any


@cache
def c_function(name: str) -> Any:
    """The function, or None on a system that lacks it."""
    return getattr(ctypes.CDLL(None), name, None) if sys.platform == "linux" else None
