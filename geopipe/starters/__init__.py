"""The projects that `geopipe init` writes. `--help` imports this, so it must load quickly."""

from geopipe.errors import GeopipeError

TEMPLATES = {
    "survey": "a small commented survey of directions, distances and heights",
    "chain": "a design of a double chain of triangles (Schelling's Figure 8)",
    "chain-braced": "the same with opposite apexes joined (Figure 9)",
    "chain-centred": "a design of a chain of squares, each with a centre point (Figure 6)",
    "chain-diagonals": "a design of a chain of squares, each with both diagonals (Figure 7)",
    "central": "a design of a regular polygon with sides to its centre",
}
MOST_SIDES = 1000
_SURVEY_FILES = "project.yaml", "points.csv", "directions.csv", "distances.csv", "zeniths.csv"


def starter(
    template: str = "survey",
    sides: int | None = None,
    length: float | None = None,
    angle: float | None = None,
) -> dict[str, str]:
    """The text of each file of a new project, by its name.

    A design has `sides` sides along a chain's axis or around a central system. `length` is its
    longest side in metres, and `angle` the opening angle of a chain in degrees.
    """
    if template not in TEMPLATES:
        raise GeopipeError(
            f"There is no template {template!r}. Choose from {', '.join(TEMPLATES)}."
        )
    if template == "survey":
        if (sides, length, angle) != (None, None, None):
            raise GeopipeError(
                "The template survey takes no sides, length or angle. They shape the designs: "
                f"{', '.join(list(TEMPLATES)[1:])}."
            )
        return _survey()
    _check_shape(template, sides, length, angle)
    from geopipe.starters import designs

    if template == "central":
        figure = designs.central_system(sides or 6)
    else:
        figure = designs.chain(template, sides or 10, angle)
    return designs.write(figure, length or 1000.0)


def _survey() -> dict[str, str]:
    from importlib.resources import files

    folder = files(__name__) / "survey"
    return {name: (folder / name).read_text(encoding="utf-8") for name in _SURVEY_FILES}


def _check_shape(
    template: str, sides: int | None, length: float | None, angle: float | None
) -> None:
    fewest = 3 if template == "central" else 2
    if sides is not None and not (isinstance(sides, int) and fewest <= sides <= MOST_SIDES):
        raise GeopipeError(
            f"The template {template} takes {fewest} to {MOST_SIDES} sides, not {sides}."
        )
    if length is not None and not 1 <= length <= 100_000:
        raise GeopipeError(f"The length of the longest side must be 1 to 100000 m, not {length:g}.")
    if angle is not None and template == "central":
        raise GeopipeError(
            "The template central takes no angle: the number of its sides fixes that."
        )
    if angle is not None and not 1 <= angle <= 89:
        raise GeopipeError(f"The opening angle must be 1 to 89 degrees, not {angle:g}.")
