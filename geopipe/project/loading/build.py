"""Puts a project together from its document and its tables."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np
import polars as pl

from geopipe.arrays import Ints, Mask
from geopipe.model.axes import HEIGHT
from geopipe.model.kinds import CODES, KINDS, Kind, Reads
from geopipe.model.observations import Observations
from geopipe.project import limits
from geopipe.project.data import Block, Project
from geopipe.project.faults import Findings, quote, refusal
from geopipe.project.format.document import Document, check_document
from geopipe.project.format.models import Source
from geopipe.project.loading.blocks import BlockRows, read_block
from geopipe.project.loading.earth.crs_unit import check_crs_unit
from geopipe.project.loading.earth.placing import ReadGrid, read_earth
from geopipe.project.loading.earth.positions import to_geocentric
from geopipe.project.loading.id_order import number_names
from geopipe.project.loading.instruments.calibration import estimated
from geopipe.project.loading.instruments.set_ups import with_set_ups
from geopipe.project.loading.points import merge_points, read_points
from geopipe.project.loading.precision.covariance_matrix import check_variances, join_covariances
from geopipe.project.loading.precision.stated_covariances import stated_covariances
from geopipe.project.loading.requests import (
    ANGULAR_FUNCTIONS,
    Names,
    PointFinder,
    read_ellipses,
    read_functions,
    read_own,
    read_settings,
    setting_lines,
)
from geopipe.project.tables.columns import Layout
from geopipe.project.tables.raw import RawTable
from geopipe.project.tables.sources import Fetch, Sources

_ENDS = ("station", "back", "target")


def build_project(
    document: dict[str, Any],
    tables: Mapping[str, RawTable],
    *,
    file: str,
    path: Path | None = None,
    hashes: Mapping[str, str] = MappingProxyType({}),
    warnings: Iterable[str] = (),
) -> Project:
    """The project that `document` describes, with each `file` looked up in `tables`."""

    def fetch(source: Source, layout: Layout, sexagesimal: bool) -> RawTable:
        if source.file is None or source.file not in tables:
            raise refusal(f"there is no table {quote(source.file)}.")
        return tables[source.file]

    findings = Findings()
    findings.warnings += warnings
    project = assemble(check_document(document, file, findings), fetch)
    return replace(project, path=path, hashes=dict(hashes))


def assemble(document: Document, fetch: Fetch, read_grid: ReadGrid | None = None) -> Project:
    """Read every table, and raise an InputError with all faults if there are any."""
    sources, content = Sources(document, fetch), document.content
    _check_table_count(document)
    _check_angle_unit(document)
    check_crs_unit(document)
    listed = read_points(sources)
    read = [read_block(*entry, sources) for entry in document.entries("observations")]
    blocks = [block for block in read if block is not None]
    ends = [(block, end) for block in blocks for end in _ENDS if end in block.names]
    ids, indices = number_names([t.ids for t in listed] + [b.names[end] for b, end in ends])
    set_names, sets = _number_optional(blocks, "set")
    set_up_names, set_ups = _number_optional(blocks, "set_up")
    reference_frames, frames = _number_optional(blocks, "frame")
    reasons, excluded = _number_optional(blocks, "exclude")
    numbered = dict(zip(ends, indices[len(listed) :], strict=True)) | sets | set_ups | frames
    numbered |= {key: column - 1 for key, column in excluded.items()}
    observations = _join_blocks(blocks, numbered)
    of_listed = indices[: len(listed)]
    earth, listed = read_earth(ids, listed, of_listed, observations, sources, read_grid)
    points = merge_points(ids, listed, of_listed, sources, _observed(blocks))
    stated = stated_covariances(blocks, sources)
    covariance = join_covariances(stated, observations, document.findings)
    if sources.complete and document.is_whole("covariances"):
        check_variances(blocks, stated, observations, document)
    find = PointFinder(ids, document, sources.complete)
    project = Project(
        name=content.name or Path(document.file).stem,
        description=content.description,
        points=points,
        observations=observations.changed(covariance=covariance),
        blocks=_name_blocks(blocks, document),
        files=tuple(sources.files),
        units=sources.units,
        settings=read_settings(document, sources.units, find),
        setting_lines=setting_lines(document),
        crs=content.crs,
        earth=earth,
        geoid=content.geoid,
        set_names=tuple(set_names),
        set_up_names=tuple(set_up_names),
        reference_frames=tuple(reference_frames),
        exclusions=tuple(reasons[1:]),
        functions=read_functions(document, sources.units, find),
        relative_ellipses=read_ellipses(document, find),
        own=read_own(document),
    )
    if sources.complete:
        project = with_set_ups(project, [block.entry.set_ups for block in blocks], document, find)
    document.findings.stop_if_faulty()
    _check_not_empty(project, blocks, document)
    if earth:
        project = replace(project, observations=to_geocentric(project.observations, earth))
    return replace(project, warnings=tuple(dict.fromkeys(document.findings.warnings)))


def _observed(blocks: Sequence[BlockRows]) -> Mask:
    """Whether east, north and height take part in the adjustment."""
    observed = np.zeros(3, dtype=bool)
    for block in blocks:
        if Reads.COMPONENT in block.kind.reads:
            observed[block.columns["component"]] = True
        else:
            observed[:HEIGHT] |= Reads.POSITION in block.kind.reads
            observed[HEIGHT] |= Reads.HEIGHT in block.kind.reads
    return observed


def _check_table_count(document: Document) -> None:
    content = document.content
    entries = [*content.points, *content.observations, *content.covariances]
    if sum(isinstance(entry, Source) for entry in entries) > limits.TABLES:
        message = f"the project has more than the limit of {limits.TABLES:,} blocks and tables."
        document.fault(f"{message} Join those of one kind.", "observations")
        document.findings.stop_if_faulty()


def _check_angle_unit(document: Document) -> None:
    if document.content.units.angle is not None:
        return
    angular = [kind.name for kind in KINDS if kind.angular]
    for key, kinds in ("observations", angular), ("functions", ANGULAR_FUNCTIONS):
        for position, entry in document.entries(key):
            if entry.kind in kinds:
                remedy = "Add `units: {angle: gon}` to the project, or deg, or dms."
                document.fault(f"the unit of angles is not stated. {remedy}", key, position)
                return


def _number_optional(
    blocks: Sequence[BlockRows], name: str
) -> tuple[list[str], dict[tuple[BlockRows, str], Ints]]:
    """Number a column that some blocks have. The empty name is always the first."""
    having = [block for block in blocks if name in block.names]
    if not having:
        return [""], {}
    names, indices = number_names([pl.Series([""]), *(block.names[name] for block in having)])
    return names, {(block, name): each for block, each in zip(having, indices[1:], strict=True)}


def _join_blocks(
    blocks: Sequence[BlockRows], numbered: Mapping[tuple[BlockRows, str], Ints]
) -> Observations:
    return Observations.concatenate(
        [
            Observations.of(
                kind=CODES[block.kind.name],
                block=number,
                **{name: numbered[block, name][block.row] for name in block.names},
                **block.columns,
            )
            for number, block in enumerate(blocks)
        ]
    )


def _name_blocks(blocks: Sequence[BlockRows], document: Document) -> tuple[Block, ...]:
    names, numbers = Names(document, "block"), Counter[Kind]()
    for block in blocks:
        if block.entry.name:
            names.add(block.entry.name, "observations", block.position)
    named = []
    for block in blocks:
        name = block.entry.name
        while not name or (name in names.taken and not block.entry.name):
            numbers[block.kind] += 1
            name = f"{block.kind.name} {numbers[block.kind]}".removesuffix(" 1")
        entry, stated = block.entry, block.entry.variance_factors
        factors = (stated.horizontal, stated.vertical) if stated else (1.0, 1.0)
        named.append(Block(name, block.kind, entry.reduced, estimated(entry), factors))
    return tuple(named)


def _check_not_empty(project: Project, blocks: Sequence[BlockRows], document: Document) -> None:
    if not len(project.observations) and project.own is None:
        what = "its blocks have no rows" if blocks else "add a block under `observations`"
        line = document.line("observations") or document.line("geopipe")
        raise refusal(f"the project has no observations: {what}.", document.file, line)
    for block in blocks:
        if not len(block):
            line = document.line("observations", block.position)
            document.findings.warn("the block has no rows.", document.file, line)
