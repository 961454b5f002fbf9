"""Small helpers for messages."""

MOST_NAMED = 6


def counted(count: int, noun: str) -> str:
    """A number with its noun.

    >>> counted(1, "point"), counted(1200, "point")
    ('1 point', '1,200 points')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: list[str], count: int | None = None) -> str:
    """`A, B, C and 4 more`."""
    more = (len(names) if count is None else count) - MOST_NAMED
    return ", ".join(names[:MOST_NAMED]) + f" and {more:,} more" * (more > 0)
