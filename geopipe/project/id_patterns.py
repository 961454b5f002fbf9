"""Naming points by their ids or by patterns."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from unicodedata import normalize

import numpy as np

from geopipe.arrays import Mask


def matching(ids: Sequence[str], patterns: Sequence[str]) -> Mask:
    """The ids that these words name. A word that is an id means that point alone.

    In a pattern of nothing but digits and `?`, which names a range of numbers, `?` is a digit.

    >>> matching(["5021", "508N"], ["5???"]).tolist()
    [True, False]
    >>> matching(["A1", "A*", "B1"], ["A*"]).tolist(), matching(["A1", "B1"], ["A*"]).tolist()
    ([False, True, False], [True, False])
    """
    found, position = np.zeros(len(ids), dtype=bool), {name: i for i, name in enumerate(ids)}
    for pattern in (normalize("NFC", typed) for typed in patterns):
        if pattern in position:
            found[position[pattern]] = True
        elif set(pattern) & set("*?["):
            numbers = re.fullmatch(r"[0-9?]+", pattern) and pattern.strip("?")
            glob = pattern.replace("?", "[0-9]") if numbers else pattern
            found |= np.array([fnmatchcase(name, glob) for name in ids], dtype=bool)
    return found
