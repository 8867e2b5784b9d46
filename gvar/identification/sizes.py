"""Lengths of what users pass, checked before a long range is written out in memory."""

from gvar.capacity import Limit, check_limit, check_memory

_NUMBERS_AN_OBJECT = 32  # a date or a label, with its copies, takes the memory of so many floats


def check_length(items: object, argument: str, limit: Limit | None = None) -> None:
    """Refuse more items than a limit, or than memory holds. What has no length passes."""
    if isinstance(items, range):  # `len` overflows on the longest
        count = max(-((items.start - items.stop) // items.step), 0)
    elif isinstance(items, list | tuple):
        count = len(items)
    else:
        return
    if limit is not None:
        check_limit(limit, count, f"The length of {argument}")
    check_memory(_NUMBERS_AN_OBJECT * count, f"The {count:,} items of {argument}", "their number")
