"""The sections of a project file that steer the adjustment."""

from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
    WithJsonSchema,
)

Method = Literal["auto", "conditions", "parameters"]
STANDARD_REFRACTION = 0.13


def as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def as_list(value: Any) -> Any:
    """A single word stands for a list of one."""
    return [value] if isinstance(value, str) else value


# An editor's YAML parser takes `007` for a number and `NO` for a truth value.
ANY_SCALAR = WithJsonSchema({"type": ["string", "number", "boolean"]})
Name = Annotated[
    str,
    StringConstraints(strip_whitespace=True, min_length=1),
    BeforeValidator(as_text),
    ANY_SCALAR,
]
Expression = Annotated[
    str, BeforeValidator(as_text), WithJsonSchema({"type": ["string", "number"]})
]


def whole_number(value: Any) -> Any:
    """The project file's values arrive as text, which pydantic does not match with a literal."""
    return int(value) if isinstance(value, str) and value in list("123456789") else value


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class StationSettings(Section):
    """How the sets and angles of each station are merged."""

    method: Literal["rigorous", "iterative", "sector"] = Field(
        default="rigorous", description="iterative is Jordan's method, sector Wild's."
    )
    main_directions: dict[Name, list[Name]] = Field(
        default={}, description="For the sector method: the main targets of a station, by its id."
    )


class StageSettings(Section):
    method: Method = Field(default="auto", description="auto takes the cheaper normal equations.")
    group_size: int | None = Field(
        default=None, ge=1, description="The most conditions or unknowns that a group may hold."
    )


class NetworkSettings(StageSettings):
    """How positions are adjusted."""

    dimension: Annotated[Literal[2, 3] | None, BeforeValidator(whole_number)] = Field(
        default=None,
        description="3 adjusts positions and heights together. Left out: 2, unless a row needs 3.",
    )
    max_iterations: int = Field(default=30, ge=1, le=1000, description="Before a run gives up.")
    level: float | None = Field(
        default=None, description="Without a crs: the height to which distances are reduced."
    )
    curved: bool = Field(
        default=False, description="Without a crs: three dimensions on a round earth."
    )


class GeoidSettings(Section):
    """The geoid, above which heights count. A point's own values come first."""

    file: Name | None = Field(default=None, description="A grid of geoid heights: GeoTIFF or GTX.")
    height: float | None = Field(
        default=None, ge=-3000, le=3000, description="Above the ellipsoid, in place of a file."
    )
    xi: float | None = Field(
        default=None, ge=-300, le=300, description="The deflection to the north, in arc seconds."
    )
    eta: float | None = Field(
        default=None, ge=-300, le=300, description="The deflection to the east, in arc seconds."
    )
    origin: Name | None = Field(
        default=None, description="The point about which xi and eta, or a tilt, slope the geoid."
    )
    estimate: Annotated[list[Literal["offset", "tilt"]], BeforeValidator(as_list)] = Field(
        default=[], description="Corrections to the geoid that are unknowns."
    )


class HeightSettings(StageSettings):
    """How heights are adjusted."""

    refraction: (
        Annotated[float, Field(ge=-20, le=20)] | Literal["hartl", "network", "station", "set"]
    ) = Field(
        default=STANDARD_REFRACTION,
        description="A coefficient, Hartl's formula, or one unknown per network, station or set.",
    )
    constant_refraction: float = Field(
        default=STANDARD_REFRACTION,
        ge=-20,
        le=20,
        description="Compared with estimated coefficients, and used where one is undetermined.",
    )
    radius: float | None = Field(
        default=None, gt=0, description="The earth's radius, for rows that give none."
    )


class ReductionSettings(Section):
    """Which reductions lead from the measured values to the map projection."""

    height: bool = Field(default=True, description="Distances to the ellipsoid.")
    scale: bool = Field(default=True, description="Distances to the grid.")
    arc_to_chord: bool = Field(
        default=True, description="Directions to the straight line on the grid."
    )
    convergence: bool = Field(default=True, description="Azimuths to grid north.")


class StatisticsSettings(Section):
    """Scaling, tests and the search for blunders."""

    scale: Literal["auto", "aposteriori", "apriori"] = Field(
        default="auto",
        description="aposteriori multiplies standard deviations by sigma0. So does auto, "
        "but by no less than 1 while the redundancy is under 10.",
    )
    confidence: float = Field(default=0.95, ge=0.5, lt=1, description="The level of all tests.")
    power: float = Field(default=0.8, ge=0.5, lt=1, description="For minimal detectable biases.")
    test: Literal["auto", "baarda", "pope"] = Field(
        default="auto", description="auto takes Baarda's w with scale apriori, else Pope's tau."
    )
    blunders: Literal["flag", "snooping", "robust"] = Field(
        default="flag", description="flag only marks them; the others set them aside."
    )
    variance_components: Literal["report", "iterate"] = Field(
        default="report", description="iterate takes the estimated sigmas into the weights."
    )


class ClosureSettings(Section):
    """The limits of the closure sheet. Their terms add."""

    levelling: Name | None = Field(
        default=None, description="For level lines and loops, such as 4 mm/sqrt(km)."
    )
    angular: Name | None = Field(
        default=None, description="For the n angles of a traverse, such as 10 arcsec*sqrt(n)."
    )
    linear: Name | None = Field(
        default=None, description="For a traverse, such as 1:10000 or 20 mm + 50 ppm."
    )


class Settings(Section):
    """All settings in force. Lengths are in metres here."""

    # `model_construct` spares each section a validator of its own, which is slow to build.
    station: StationSettings = StationSettings.model_construct()
    network: NetworkSettings = NetworkSettings.model_construct()
    height: HeightSettings = HeightSettings.model_construct()
    reductions: ReductionSettings = ReductionSettings.model_construct()
    statistics: StatisticsSettings = StatisticsSettings.model_construct()
    closures: ClosureSettings = ClosureSettings.model_construct()
