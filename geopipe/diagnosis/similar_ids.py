"""Ids that were probably meant to be the same."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property

_LOOK_ALIKES = str.maketrans("oil", "011")
_MOST_COMPARED = 5000


def _skeleton(name: str) -> str:
    """What is left without case, separators, leading zeros and letters that look like digits.

    >>> _skeleton("K-07"), _skeleton("kO7"), _skeleton("K70")
    ('k7', 'k7', 'k70')
    """
    bare = re.sub(r"[\W_]+", "", name.casefold()).translate(_LOOK_ALIKES)
    return re.sub(r"(?<![0-9])0+(?=[0-9])", "", bare)


class Suggestions:
    def __init__(self, names: Iterable[str]) -> None:
        self._names = list(names)

    @cached_property
    def _by_skeleton(self) -> dict[str, list[str]]:
        found = defaultdict(list)
        for name in self._names:
            found[_skeleton(name)].append(name)
        return found

    def same(self, name: str) -> str | None:
        """An id that differs only in how it is written."""
        alike = self._by_skeleton.get(_skeleton(name), [])
        return next((other for other in alike if other != name), None)

    def similar(self, name: str, likely: Sequence[str] = ()) -> str | None:
        """That, or one a keystroke away: among the `likely` ids, or the only one of all."""
        if found := self.same(name):
            return found
        near = [other for other in likely if _one_slip_apart(name, other)]
        if not near and len(self._names) <= _MOST_COMPARED:
            near = [other for other in self._names if _one_slip_apart(name, other)]
        return near[0] if len(near) == 1 else None


def _one_slip_apart(first: str, second: str) -> bool:
    """One character added, dropped or changed, or two neighbours swapped."""
    if first == second or abs(len(first) - len(second)) > 1 or max(len(first), len(second)) < 3:
        return False
    shorter = min(len(first), len(second))
    start = next((i for i in range(shorter) if first[i] != second[i]), shorter)
    a, b = first[start:], second[start:]
    return a[1:] in (b, b[1:]) or a == b[1:] or (a[:2] == b[1::-1] and a[2:] == b[2:])
