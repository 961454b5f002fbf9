"""The keys of a project file that describe set-ups and the air."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from geopipe.project.format.settings import Expression, Name, Section, as_list

_CENTRING = "The sigma of the centring along each axis, such as 1 mm."
_HEIGHT = "The sigma of the height above the mark, such as 1 mm, or unknown."


class SetUpException(Section):
    """Other sigmas for some of the tripods. It applies to those that match all that it states."""

    points: Annotated[list[Name], BeforeValidator(as_list)] | None = Field(
        default=None, description="The tripods that stand on these points."
    )
    set_up: Name | None = Field(default=None, description="Those of the rows with this `set_up`.")
    of: Literal["instruments", "targets"] | None = Field(
        default=None, description="Default: both, but an unknown height is the instrument's."
    )
    centring: Expression | None = Field(default=None, description=_CENTRING)
    height: Expression | None = Field(default=None, description=_HEIGHT)


class SetUpsEntry(Section):
    """How well each instrument and each target is set up. All its rows share its errors."""

    centring: Expression | None = Field(default=None, description=_CENTRING)
    height: Expression | None = Field(default=None, description=_HEIGHT)
    exceptions: list[SetUpException] = Field(default=[], description="A later one overrides.")


class Weather(Section):
    """The state of the air."""

    temperature: float | None = Field(default=None, description="In `temperature_unit`.")
    pressure: float | None = Field(
        default=None, description="In `pressure_unit`, at the station and not at sea level."
    )
    humidity: float = Field(default=60, ge=0, le=100, description="Relative, in per cent.")


class Atmosphere(Weather):
    """Corrects distances for the air. Its weather serves the rows that give none of their own."""

    wavelength: float = Field(ge=400, le=1700, description="Of the instrument's light, in nm.")
    reference_index: float | None = Field(
        default=None, ge=1, le=1.0005, description="The refractive index that it computed with."
    )
    reference: Weather | None = Field(
        default=None, description="In place of that index: the weather that it was set to."
    )
    temperature_unit: Literal["C", "F"] = Field(default="C", description="Celsius or Fahrenheit.")
    pressure_unit: Literal["hPa", "mmHg", "inHg"] = Field(default="hPa", description="hPa is mbar.")
