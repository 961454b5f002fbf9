"""What the search for the causes of a misfit has found."""

import math
from dataclasses import dataclass, field
from typing import Literal

from geopipe.arrays import NONE, Floats, Ints, Mask
from geopipe.records import record
from geopipe.wording import listed

Quantity = Literal["length", "angle", "ratio", "number"]


@dataclass(frozen=True)
class Explanation:
    """One mistake, in words and figures."""

    cause: str
    subject: str
    statement: str  # a sentence with its size and place
    remedy: str
    size: float = float("nan")  # booked minus true, in metres or radians; of a shift, its length
    sigma: float = float("nan")
    quantity: Quantity | None = None
    source: str = ""  # file:line of the first row or the point concerned
    point: str = ""  # where the map shows it
    brief: str = ""  # a few words for it, where its cause and subject would not do
    sigma0_after: float = float("nan")  # with it and with all earlier findings

    @property
    def place(self) -> str:
        """A few words that tell it from its rivals."""
        if self.brief or self.subject == self.source:
            return self.brief or self.source
        return f"the {self.cause.replace('_', ' ')} of {self.subject}"


@record
class Finding:
    """The likeliest explanation of a part of the misfit, and those that are about as likely."""

    likeliest: Explanation
    rows: Ints = field(default_factory=lambda: NONE)  # of the survey, that it makes wrong
    blames_rows: bool = False  # so that setting them aside is a remedy
    rivals: tuple[Explanation, ...] = ()
    sigma0_before: float = math.nan  # infinite if the iteration fails
    doubt: float = 0.0  # m: how far a rival would move a point; 0 if by less than its sigma
    decider: str = ""  # the measurement that would tell them apart
    set_aside: bool = False  # its rows are out of the adjustment

    @property
    def mended(self) -> bool:
        """Whether the result is what it would be without the mistake."""
        return self.set_aside and self.blames_rows and not self.doubt

    @property
    def headline(self) -> str:
        after, before = self.likeliest.sigma0_after, self.sigma0_before
        if math.isnan(after):
            return f"{self.likeliest.statement} No check is left that could confirm it."
        if not after < before:
            return self.likeliest.statement
        if math.isinf(before):
            stopped = f"That stops the iteration; once mended, sigma0 is {after:,.1f}."
            return f"{self.likeliest.statement} {stopped}"
        digits = next((n for n in (1, 2, 3) if before - after > 2 * 10.0**-n), 4)
        fall = f"sigma0 falls from {before:,.{digits}f} to {after:,.{digits}f}"
        return f"{self.likeliest.statement} {'Set aside' if self.set_aside else 'With it'}, {fall}."

    @property
    def text(self) -> str:
        """The headline, then the remedy, or else the rivals and what would decide."""
        if not self.rivals:
            return f"{self.headline} {self.likeliest.remedy}"
        rivals = listed(list(dict.fromkeys(rival.place for rival in self.rivals)))
        rest = self.decider if self.doubt else f"{self.decider} {self.likeliest.remedy}"
        return f"{self.headline} It could as well be {rivals}. {rest}".strip()


@record
class Causes:
    findings: tuple[Finding, ...] = ()
    sigma0: float = float("inf")  # with all of them, in the stage that then fits worst
    # The rows whose residuals say nothing about themselves, as a common cause is left in them.
    spared: Mask | bool = False
    coordinates: Floats | None = None  # that the points would have without these mistakes
