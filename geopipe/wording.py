"""Small helpers for messages."""

from collections.abc import Sequence

MOST_NAMED = 6


def counted(count: int, noun: str) -> str:
    """A number with its noun.

    >>> counted(1, "point"), counted(1200, "point")
    ('1 point', '1,200 points')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], count: int | None = None, most: int = MOST_NAMED) -> str:
    """`A, B, C and 4 more`. With a `count`, the names need only be the first ones."""
    more = (len(names) if count is None else count) - most
    return ", ".join(names[:most]) + f" and {more:,} more" * (more > 0)


def joined(words: Sequence[str], conjunction: str = "and") -> str:
    """
    >>> joined(["A", "B", "C"]), joined(["A", "B"], "or"), joined(["A"]), joined([])
    ('A, B and C', 'A or B', 'A', '')
    """
    return f" {conjunction} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
