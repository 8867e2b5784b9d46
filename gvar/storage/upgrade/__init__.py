"""The steps that take the tree of an older file to the current format, one format at a time.

A step sees only nodes and arrays, never gvar's classes, so it never has to change with them.
"""

import numpy as np

from gvar.storage.upgrade.format1 import to_format_2
from gvar.storage.values import Node

_STEPS = {1: to_format_2}


def upgrade(version: int, tree: Node, arrays: list[np.ndarray]) -> tuple[Node, list[np.ndarray]]:
    """Return the tree and its arrays as the current format would hold them."""
    while version in _STEPS:
        tree, arrays = _STEPS[version](tree, arrays)
        version += 1
    return tree, arrays
