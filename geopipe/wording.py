"""Small helpers for messages."""


def counted(count: int, noun: str) -> str:
    """A number with its noun.

    >>> counted(1, "point"), counted(1200, "point")
    ('1 point', '1,200 points')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
