"""The project file as pydantic models. The JSON Schema is made from them."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, WithJsonSchema

from geopipe.model.kinds import CODES
from geopipe.project import limits
from geopipe.project.format.instruments import Atmosphere, SetUpsEntry
from geopipe.project.format.monitoring import DeformationSettings, EpochEntry
from geopipe.project.format.settings import (
    ANY_SCALAR,
    ClosureSettings,
    Expression,
    GeoidSettings,
    HeightSettings,
    Name,
    NetworkSettings,
    ReductionSettings,
    Section,
    StationSettings,
    StatisticsSettings,
    as_list,
    as_text,
    whole_number,
)
from geopipe.project.format.sigmas import unit_named
from geopipe.project.tables.text import check_encoding

DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "blanks": " "}
_DECIMALS = {"point": ".", "comma": ","}


def _spelt(value: Any) -> Any:
    return (unit_named(value) or value) if isinstance(value, str) else value


def _named(names: dict[str, str]) -> BeforeValidator:
    """Accept a sign in place of its name."""
    by_sign = {sign: name for name, sign in names.items()}
    return BeforeValidator(lambda value: by_sign.get(value, value) if type(value) is str else value)


Text = Annotated[str, BeforeValidator(as_text), ANY_SCALAR]
Number = Annotated[float, Field(ge=-limits.LARGEST, le=limits.LARGEST)]
Part = Literal["position", "height", "all"]
Estimated = Literal["offset", "scale", "rotation", "rotation_east", "rotation_north", "rotation_up"]
Repeated = Literal["from", "back", "set", "set_up", "face", "instrument_height", "target_height"]
# Rows are checked like those of a table. The schema gets their columns from the layouts.
Rows = list[Any]
KindName = Literal[*CODES]  # type: ignore[valid-type]
Delimiter = Annotated[
    Literal["comma", "semicolon", "tab", "bar", "blanks"],
    _named(DELIMITERS),
    WithJsonSchema({"enum": [*DELIMITERS, *DELIMITERS.values()]}),
]
Decimal = Annotated[
    Literal["point", "comma"],
    _named(_DECIMALS),
    WithJsonSchema({"enum": [*_DECIMALS, *_DECIMALS.values()]}),
]
_Spelt = BeforeValidator(_spelt)


class UnitNames(Section):
    """The units of values and of bare standard deviations."""

    angle: Annotated[Literal["gon", "deg", "dms", "packed_dms"], _Spelt] | None = Field(
        default=None,
        description="Needed wherever there are angles. dms is 83 30 36.2, packed_dms 83.30362.",
    )
    length: Annotated[Literal["m", "ft", "us_ft"], _Spelt] | None = Field(
        default=None, description="Of coordinates and lengths. Default: m."
    )
    angle_sigma: (
        Annotated[Literal["mgon", "cc", "gon", "arcsec", "arcmin", "deg", "mrad", "rad"], _Spelt]
        | None
    ) = Field(default=None, description="Default: mgon with gon, else arcsec.")
    length_sigma: Annotated[Literal["mm", "cm", "m", "in", "ft", "us_ft"], _Spelt] | None = Field(
        default=None, description="Default: mm."
    )


class Source(Section):
    """A file of numbers, and how it was saved."""

    file: Name | None = Field(default=None, description="Relative to the project file.")
    encoding: Annotated[str, AfterValidator(check_encoding)] | None = Field(
        default=None, description="The code page, such as cp1252, if it is not Unicode."
    )
    delimiter: Delimiter | None = Field(default=None, description="Default: as in the header.")
    decimal: Decimal | None = Field(
        default=None, description="The decimal sign, where the numbers leave it open."
    )
    sheet: Name | None = Field(default=None, description="The name of the sheet in a workbook.")


class Table(Source):
    """A table with named columns."""

    format: Name | None = Field(
        default=None, description="Such as csv, xlsx or pnezd. Default: by the file's content."
    )
    columns: dict[str, Name] = Field(
        default={}, description="The file's heading for a column, such as {from: Standpunkt}."
    )
    header: list[Name] | None = Field(
        default=None, description="The headings of a file that has none."
    )
    ignore: list[Name] = Field(default=[], description="Headings of columns that are not read.")
    stations: dict[Name, Name] = Field(
        default={},
        description="Where a field file leaves a station in doubt: its id, as {station@57: P4}.",
    )


class PointTable(Table):
    """A table of points."""

    units: UnitNames = Field(default=UnitNames(), description="In place of the project's.")
    fixed: Part | None = Field(default=None, description="For every row that states none.")
    datum: Part | None = Field(default=None, description="For every row that states none.")


class CovarianceTable(Table):
    """Covariances between labelled rows of any blocks."""

    rows: Rows | None = Field(default=None, description="The entries, in place of a file.")


class CovarianceForm(Source):
    """A banded matrix, or a file with a full one."""

    band: int | None = Field(
        default=None, ge=0, le=limits.CORRELATED_ROWS, description="Diagonals above the main one."
    )
    values: list[Number] | None = Field(default=None, description="The upper band, row by row.")


Covariance = Annotated[
    Annotated[list[list[Number]], Tag("<list>")] | Annotated[CovarianceForm, Tag("<mapping>")],
    Discriminator(lambda value: "<list>" if isinstance(value, list) else "<mapping>"),
]
PointEntry = Annotated[
    Annotated[PointTable, Tag("<table>")] | Annotated[dict[str, Any], Tag("<row>")],
    Discriminator(
        lambda value: "<table>" if isinstance(value, dict) and "file" in value else "<row>"
    ),
]


class VarianceFactors(Section):
    """What the variances of GNSS rows are multiplied by. 4 doubles a sigma."""

    horizontal: float = Field(default=1, ge=1e-6, le=1e6, description="Of east and north.")
    vertical: float = Field(default=1, ge=1e-6, le=1e6, description="Of up.")


class BlockEntry(Table):
    """Observations of one kind and one precision: one variance group."""

    kind: KindName = Field(description="What was measured.")
    name: Name | None = Field(default=None, description="Default: the kind.")
    rows: Rows | None = Field(default=None, description="The observations, in place of a file.")
    fill_down: list[Repeated] | None = Field(
        default=None,
        description="Columns whose empty cells repeat the one above. []: an empty height is 0.",
    )
    units: UnitNames = Field(default=UnitNames(), description="In place of the project's.")
    sigma: Expression | None = Field(
        default=None, description="Terms that add, such as 2 mm + 2 ppm or 1 mm/sqrt(km)."
    )
    centring_sigma: Expression | None = Field(
        default=None, description="A length: the centring error of instrument and target."
    )
    height_sigma: Expression | None = Field(
        default=None, description="A length: the error of instrument and target height together."
    )
    covariance: Covariance | None = Field(
        default=None, description="Of all rows, in the squared unit of bare sigmas."
    )
    reduced: bool = Field(default=False, description="Already reduced to the map projection.")
    sigma_factor: float = Field(
        default=1, ge=1e-6, le=1e6, description="Multiplies every sigma of the block."
    )
    set_ups: bool = Field(default=True, description="false spares it the project's `set_ups`.")
    prism_constant: Expression | None = Field(
        default=None, description="Added to each distance, such as -34.4 mm."
    )
    offset: Expression | None = Field(
        default=None, description="By how much each distance is too long, such as 1.2 mm."
    )
    scale: Expression | None = Field(
        default=None, description="By how much the values are too large, such as 12 ppm."
    )
    atmosphere: Atmosphere | None = None
    estimate: Annotated[list[Estimated], BeforeValidator(as_list)] = Field(
        default=[], description="Unknowns of the block: observed = true * (1 + scale) + offset."
    )
    frame: Name | None = Field(
        default=None, description="Of GNSS rows, such as ITRF2020. Default: that of the crs."
    )
    epoch: Name | None = Field(
        default=None, description="Of GNSS rows: the day, as 2024-05-31 or as 2024.41."
    )
    variance_factors: VarianceFactors | None = None


class FunctionEntry(Section):
    """Something to compute from the adjusted network, with its standard deviation."""

    name: Name | None = Field(default=None, description="Default: its kind and points.")
    kind: Literal[
        "distance", "azimuth", "height_difference", "angle", "turn", "offset", "linear"
    ] = Field(description="linear is a sum of `quantities`; the others take `points`.")
    points: list[Name] | None = Field(
        default=None,
        description="[A, B]; angle [station, back, to]; turn [A, B, C, D]; offset [A, B, P].",
    )
    terms: dict[Name, Number] | None = Field(
        default=None, description="For linear: the coefficient of each quantity."
    )
    tolerance: Expression | None = Field(
        default=None, description="The precision that is asked for, such as 5 mm."
    )


class QuantityEntry(Section):
    """A measurement for own conditions, in a unit of your choice."""

    name: Name = Field(description="What `terms` call it.")
    value: Number | None = Field(
        default=None, description="Not needed where its conditions state their `misclosure`."
    )
    sigma: float = Field(
        ge=limits.SMALLEST, le=limits.LARGEST, description="In the unit of the value."
    )


class ConditionEntry(Section):
    """A linear condition that the adjusted quantities meet."""

    name: Name | None = Field(default=None, description="Default: its number.")
    terms: dict[Name, Number] = Field(description="The coefficient of each quantity.")
    equals: Number | None = Field(default=None, description="What the sum must be.")
    misclosure: Number | None = Field(
        default=None, description="In place of `equals`: the observed sum less what it must be."
    )
    group: Name | None = Field(default=None, description="Default: the planner chooses.")


class ProjectFile(Section):
    """A geopipe project: points, observations, and how to adjust them."""

    geopipe: Annotated[Literal[1], BeforeValidator(whole_number)] = Field(
        description="The version of this format."
    )
    name: Text | None = Field(default=None, description="The title of the report.")
    description: Text = Field(default="", description="Shown in the report.")
    units: UnitNames = UnitNames.model_construct()
    axes: Literal["ne", "en", "nw", "wn", "se", "es", "sw", "ws"] | None = Field(
        default=None, description="Where x and y point: ne is x north, y east."
    )
    angles: Literal["clockwise", "counterclockwise"] = Field(
        default="clockwise", description="The sense of directions, angles and azimuths."
    )
    crs: Name | None = Field(
        default=None, description="The system of the coordinates, such as EPSG:25833."
    )
    geoid: GeoidSettings | None = Field(default=None, description="Heights are then above it.")
    points: list[PointEntry] = Field(
        default=[], description="Points and tables of points. One that is only observed is new."
    )
    observations: list[BlockEntry] = Field(default=[], description="Blocks of observations.")
    set_ups: SetUpsEntry | None = None
    covariances: list[CovarianceTable] = Field(
        default=[], description="Covariances between labelled rows of any blocks."
    )
    station: StationSettings = StationSettings.model_construct()
    network: NetworkSettings = NetworkSettings.model_construct()
    height: HeightSettings = HeightSettings.model_construct()
    reductions: ReductionSettings = ReductionSettings.model_construct()
    statistics: StatisticsSettings = StatisticsSettings.model_construct()
    closures: ClosureSettings = ClosureSettings.model_construct()
    functions: list[FunctionEntry] = Field(default=[], description="What else to compute.")
    relative_ellipses: list[Annotated[list[Name], Field(min_length=2, max_length=2)]] = Field(
        default=[], description="Pairs of points, such as [[A, B]]."
    )
    quantities: list[QuantityEntry] = Field(default=[], description="For own `conditions`.")
    conditions: list[ConditionEntry] = Field(default=[], description="Own linear conditions.")
    epochs: list[EpochEntry] = Field(
        default=[], description="For monitoring: the surveys to compare, in place of observations."
    )
    deformation: DeformationSettings = DeformationSettings.model_construct()
