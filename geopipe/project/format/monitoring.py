"""The sections of a project file that make it a monitoring project."""

import datetime
import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, WithJsonSchema

from geopipe.project.format.settings import Name, Section, as_text

_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d.*)?")


def _moment(value: Any) -> datetime.datetime:
    """A time with a zone becomes UTC, so that any two can be subtracted."""
    try:
        if not _DATE.fullmatch(str(value)):
            raise ValueError
        moment = datetime.datetime.fromisoformat(str(value))
        return moment.astimezone(datetime.UTC).replace(tzinfo=None) if moment.tzinfo else moment
    except (ValueError, OverflowError):
        raise ValueError("is no date. Write it like 2025-05-06 or 2025-05-06 14:30") from None


Moment = Annotated[datetime.datetime, BeforeValidator(_moment), WithJsonSchema({})]
Length = Annotated[str, BeforeValidator(as_text), WithJsonSchema({"type": ["string", "number"]})]


class EpochEntry(Section):
    """One survey of the monitored points."""

    name: Name | None = Field(default=None, description="Default: its date, revision or project.")
    date: Moment | None = Field(
        default=None, description="Such as 2025-05-06 or 2025-05-06 14:30. Velocities need it."
    )
    project: Name = Field(description="A project file, its folder, or a file that import takes.")
    revision: Name | None = Field(
        default=None, description="A git tag or commit. Default: the files as they are now."
    )


class LimitEntry(Section):
    """How far points may move."""

    points: list[Name] = Field(default=[], description="Ids or patterns. Default: all points.")
    of: Literal["all", "position", "height"] = Field(
        default="all", description="Which part of the displacement counts."
    )
    warning: Length | None = Field(default=None, description="Such as 5 mm. A bare number is mm.")
    alarm: Length | None = Field(default=None, description="Such as 10 mm. A bare number is mm.")


class DeformationSettings(Section):
    """How the epochs are compared."""

    reference: list[Name] = Field(
        default=[], description="Ids or patterns of the points that should be stable."
    )
    exclude: list[Name] = Field(
        default=[], description="Ids or patterns of points that are not the same in each epoch."
    )
    datum: Literal["auto", "free"] = Field(
        default="auto", description="free sets the fixed points free, and finds the stable ones."
    )
    limits: list[LimitEntry] = Field(default=[], description="Limits for warnings and alarms.")
