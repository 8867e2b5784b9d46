"""Giving freed memory back to the system."""

import ctypes
import sys


def return_freed_memory() -> None:
    """Ask glibc for what other allocators do unasked.

    It keeps freed blocks in the arena of the thread that took them. The next threads may get
    other arenas, so each would come to hold as much as the whole process ever needs.
    """
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(ctypes.c_size_t(0))
