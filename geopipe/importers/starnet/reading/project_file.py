"""Reads the options of a .snproj file."""

import math
import re
from dataclasses import replace

from geopipe.importers.starnet.options import (
    ARCSECOND,
    INSTRUMENT_KEYS,
    LINEAR_UNITS,
    MILLIGON,
    Instrument,
    Modes,
    Options,
    VectorWeights,
)
from geopipe.importers.starnet.reading.fields import keyword, read_number, read_positive
from geopipe.project.faults import Findings, quote, refusal
from geopipe.project.tables.text import decode

SWITCHES = ("geoid_modeling", "vert_defl_modeling", "gps_transformations")


class _Section:
    """The keys of one section, or of one instrument of the library."""

    def __init__(self, file: str, findings: Findings) -> None:
        self.file, self.findings = file, findings
        self.values: dict[str, str] = {}
        self.lines: dict[str, int] = {}

    def number(self, key: str, default: float = 0.0, least: float = -math.inf) -> float:
        if key in self.values:
            with self.findings.collecting(self.file, self.lines[key]):
                value = (read_positive if least > 0 else read_number)(self.values[key], key)
                if value < least:
                    raise refusal(f"{key} {quote(self.values[key])} is less than {least:,g}.")
                return value
        return default

    def choice(self, key: str, *words: str) -> str:
        """One of the words; the first if the key is missing."""
        if key in self.values:
            with self.findings.collecting(self.file, self.lines[key]):
                return keyword(self.values[key], words, key)
        return words[0]

    def is_on(self, key: str) -> bool:
        return self.choice(key, "0", "1") == "1"


def is_project(text: str) -> bool:
    return re.match(r"\s*(?:\*STAR\*NET|(?:#.*\s+)*\[Adjustment\])", text) is not None


def read_options(content: bytes, file: str) -> Options:
    findings = Findings()
    main, default, library, data_files = _sections(decode(content, file)[0], file, findings)
    for key in "adjustment_type", "linear_units":
        if key not in main.values:
            findings.fault(f"[Adjustment] has no `{key}`. Is this a STAR*NET project?", file)
    job = main.choice("adjustment_type", "2D", "3D", "Lev", "Level")[:3]
    unit = LINEAR_UNITS[main.choice("linear_units", *LINEAR_UNITS)]
    gons = main.choice("angle_output_units", "DMS", "GONS") == "GONS"
    on_grid = main.is_on("local_or_grid_adjustment") and job != "Lev"
    scaled = main.choice("local_default_datum", "1", "0") == "1"
    modes = Modes(
        instrument=_instrument(default, "", unit, gons),
        unit=unit,
        gons=gons,
        three_d=job != "2D",
        delta=not main.values.get("3d_input_mode", "slope").lower().startswith("slope"),
        east_first=main.choice("coordinate_order", "NE", "EN") == "EN",
        backsight_first=main.choice("angle_station_order", "At-From-To", "From-At-To")[0] == "F",
        west_positive=not main.is_on("longitude_convention"),
        refraction=main.number("index_of_refraction", 0.07),
        scale=main.number("scale_factor", 1.0, least=0.1) if scaled and not on_grid else 1.0,
        elevation=main.number("project_elevation", least=-1e5) * unit,
        vectors=_vector_weights(main),
    )
    instruments = {name: _instrument(keys, name, unit, gons) for name, keys in library.items()}
    common = main.number("common_datum_reduction", least=-1e5) * unit
    options = Options(
        file,
        job,
        modes,
        {name.upper(): _with_level(each, modes.instrument) for name, each in instruments.items()},
        tuple(data_files),
        grid=main.values.get("coordinate_system_name", "") if on_grid else None,
        common_elevation=None if scaled or on_grid or job == "Lev" else common,
        geoid_height=main.number("geoid_height", least=-200) if on_grid else 0.0,
        deflection=(main.number("vert_defl_north"), main.number("vert_defl_east")),
        radius=main.number("earth_radius_meters", Options.radius, least=1e6),
        confidence=round(1 - main.number("chi_sqr_percent_significance", 5) / 100, 9),
        switches=frozenset(key for key in SWITCHES if main.number(key)),
        lines=main.lines,
    )
    findings.stop_if_faulty()
    return options


def _sections(
    text: str, file: str, findings: Findings
) -> tuple[_Section, _Section, dict[str, _Section], list[tuple[str, int]]]:
    """The adjustment's keys, the default instrument, the library and the data files that are on."""
    main, default = _Section(file, findings), _Section(file, findings)
    library: dict[str, _Section] = {}
    data_files, heading = [], ""
    section: _Section | None = None
    for line, typed in enumerate(map(str.strip, text.split("\n")), 1):
        if not typed or typed[0] in "#\x1a":
            continue
        key, value, *_ = (*typed.split(None, 1), "")
        if typed[0] == "[":
            heading = typed.lower()
            section = {"[adjustment]": main, "[instrument]": default}.get(heading)
        elif heading == "[datafilelist]":
            if key not in ("0", "1", "2", "3") or not value:
                findings.fault('write a data file as in `3 "job.dat"`.', file, line)
            elif int(key) % 2:  # the lowest bit is the tick in the list
                data_files.append((value.strip('"'), line))
        elif heading == "[instrumentlibrary]" and key.lower() == "instrument_name":
            section = library[value] = _Section(file, findings)
        elif section is not None and value:
            section.values[key.lower()], section.lines[key.lower()] = value, line
    return main, default, library, data_files


def _instrument(keys: _Section, name: str, unit: float, gons: bool) -> Instrument:
    by_turns = keys.choice("level_section_type", "LENGTH", "TURNS") == "TURNS"
    factors = {
        "length": unit,
        "ratio": 1.0,
        "angle": MILLIGON if gons else ARCSECOND,
        "level": unit if by_turns else math.sqrt(unit),
    }
    values = {
        part: keys.number(key, least=0) * factors[measure]
        for part, (key, measure) in INSTRUMENT_KEYS.items()
    }
    return Instrument(name, False, level_by_turns=by_turns, **values)


def _with_level(instrument: Instrument, default: Instrument) -> Instrument:
    """A total station of the library leaves the weights of levelling as they are."""
    if instrument.level:
        return instrument
    return replace(instrument, level=default.level, level_by_turns=default.level_by_turns)


def _vector_weights(main: _Section) -> VectorWeights:
    def pair(switch: str, horizontal: str, vertical: str, off: float) -> tuple[float, float]:
        if not main.is_on(switch):
            return off, off
        second = vertical if main.is_on(f"{switch}_alt_vert") else horizontal
        return main.number(horizontal, off, least=0), main.number(second, off, least=0)

    default = pair("gps_defaults", "gps_defaults_stderr", "gps_defaults_stderr_alt_vert", 0)
    return VectorWeights(
        factor=pair("gps_factor", "gps_factor_horiz", "gps_factor_vert", 1),
        centring=pair("gps_centering", "gps_centering_horiz", "gps_centering_vert", 0),
        default=default if main.is_on("gps_defaults") else None,
        default_ppm=pair("gps_defaults", "gps_defaults_ppm", "gps_defaults_ppm_alt_vert", 0),
    )
