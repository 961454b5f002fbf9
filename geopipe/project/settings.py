"""The sections of a project file that steer the adjustment."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

Method = Literal["auto", "conditions", "parameters"]
STANDARD_REFRACTION = 0.13


def whole_number(value: Any) -> Any:
    """The project file's values arrive as text, which pydantic does not match with a literal."""
    return int(value) if isinstance(value, str) and value.isdecimal() else value


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class StationSettings(Section):
    """How the sets and angles of each station are merged."""

    method: Literal["rigorous", "iterative", "sector"] = "rigorous"
    main_directions: dict[str, list[str]] = Field(
        default={}, description="For the sector method: the main targets of a station, by its id."
    )


class StageSettings(Section):
    method: Method = Field(default="auto", description="auto takes the cheaper normal equations.")
    group_size: int | None = Field(
        default=None, ge=1, description="The most conditions or unknowns that a group may hold."
    )


class NetworkSettings(StageSettings):
    """How positions are adjusted."""

    dimension: Annotated[Literal[2, 3], BeforeValidator(whole_number)] = Field(
        default=2, description="3 adjusts positions and heights in one Cartesian piece."
    )
    max_iterations: int = Field(default=30, ge=1, le=1000)
    level: float | None = Field(
        default=None, description="Without a crs: the height to which distances are reduced."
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

    height: bool = True
    scale: bool = True
    arc_to_chord: bool = True
    convergence: bool = True


class StatisticsSettings(Section):
    """Scaling, tests and the search for blunders."""

    scale: Literal["aposteriori", "apriori"] = "aposteriori"
    confidence: float = Field(default=0.95, ge=0.5, lt=1)
    power: float = Field(default=0.8, ge=0.5, lt=1, description="For minimal detectable biases.")
    test: Literal["auto", "baarda", "pope"] = Field(
        default="auto", description="auto takes Baarda's w with scale apriori, else Pope's tau."
    )
    blunders: Literal["flag", "snooping", "robust"] = "flag"
    variance_components: Literal["report", "iterate"] = "report"


class Settings(Section):
    """All settings in force. Lengths are in metres here."""

    station: StationSettings = StationSettings()
    network: NetworkSettings = NetworkSettings()
    height: HeightSettings = HeightSettings()
    reductions: ReductionSettings = ReductionSettings()
    statistics: StatisticsSettings = StatisticsSettings()
