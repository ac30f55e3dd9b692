"""Finding the lightest part by looking at them all.

The framework's `fill_lightest` keeps a tree instead. That pays only where k is large, and `parsa` and
`overlap` spend O(k) on a vertex anyway.
"""

import numpy as np

from streamcut.plugin import inline


@inline
def lightest_part(loads: np.ndarray, shares: np.ndarray) -> int:
    """The first part whose load is least for its share. Both arrays have k entries."""
    lightest = 0
    for part in range(len(loads)):
        if loads[part] * shares[lightest] < loads[lightest] * shares[part]:
            lightest = part
    return lightest
