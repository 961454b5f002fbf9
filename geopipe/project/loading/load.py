"""Loads a project from its files."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path, PurePosixPath
from types import MappingProxyType

from geopipe.errors import InputError
from geopipe.project import limits
from geopipe.project.data import Project
from geopipe.project.faults import Findings, choices, listing, quote, refusal
from geopipe.project.files import content_hash, local_name, quote_path, read_file, read_local
from geopipe.project.format.document import Document, check_document
from geopipe.project.format.models import BlockEntry, PointTable, Source, Table
from geopipe.project.format.yaml_reader import read_yaml
from geopipe.project.loading.build import assemble
from geopipe.project.tables.columns import Layout
from geopipe.project.tables.field_books.interpretation import with_book_columns
from geopipe.project.tables.field_books.shared_tables import in_field_book
from geopipe.project.tables.raw import RawTable, Reader
from geopipe.project.tables.readers.delimited import read_delimited, read_matrix
from geopipe.project.tables.readers.workbook import read_sheet_matrix, read_workbook
from geopipe.project.tables.text import is_zip
from geopipe.wording import counted

_MONITORING_KEYS = {"epochs", "deformation"}
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_POINT_FORMAT = re.compile("p(ne|en)z?d?")
_POINT_LETTERS = {"p": "id", "n": "north", "e": "east", "z": "height", "d": "description"}
_ONLY_FOR_TEXT = ("encoding", "delimiter")
_ONLY_FOR_TABLES = (*_ONLY_FOR_TEXT, "sheet", "columns", "header", "ignore", "fill_down")
_STATION_IN_DOUBT = re.compile("(?:station@)?([0-9]{1,9})")

# Gives the name of a field file's reader from its content, or None for any other file.
Recogniser = Callable[[bytes], str | None]


def load_project(
    path: Path,
    readers: Mapping[str, Reader] = MappingProxyType({}),
    strict: bool = True,
    recognise: Recogniser = lambda content: None,
) -> Project:
    """Read a project file, or the one in a folder. Raises an InputError with all faults.

    Unless it is `strict`, it passes over the doubts that release 0.1.0 did not raise.
    """
    path = project_file(Path(path))
    data, findings = read_file(path, str(path), limits.PROJECT_BYTES), Findings(strict)
    tree = None
    with findings.collecting():
        tree = read_yaml(data, path.name, findings)
    if tree is None:
        findings.stop_if_faulty()
    document = check_document(tree, path.name, findings)
    for key in sorted(_MONITORING_KEYS & document.content.model_fields_set):
        message = f"`{key}` belongs into a monitoring project, which cannot be an epoch itself."
        raise refusal(message, path.name, document.line(key))
    folder = _Folder(path.parent, readers, recognise, document)
    project = assemble(document, folder.fetch, folder.grid)
    hashes = {path.name: content_hash(data)} | folder.hashes
    return replace(
        project,
        path=path,
        hashes=hashes,
        warnings=project.warnings + folder.reviews(),
        notes=project.notes + tuple(dict.fromkeys(folder.notes)),
        corrections=tuple(dict.fromkeys(findings.corrections)),
        doubts=tuple(dict.fromkeys(findings.doubts)),
    )


def is_monitoring(path: Path) -> bool:
    """Whether the project file compares epochs. It is parsed only if it has one of the keys."""
    data = read_file(path, str(path), limits.PROJECT_BYTES)
    if not re.search(rb"epochs|deformation", data.replace(b"\0", b"")):
        return False
    try:
        tree = read_yaml(data, path.name, Findings())
    except InputError:
        return False
    return isinstance(tree, dict) and any(tree.get(key) is not None for key in _MONITORING_KEYS)


def project_file(path: Path) -> Path:
    """The path itself, or a folder's project.yaml, or else its only YAML file."""
    try:
        if not path.is_dir():
            return path
        found = sorted(each for each in path.iterdir() if each.suffix.lower() in (".yaml", ".yml"))
    except OSError as error:
        raise refusal(f"{quote_path(path)} cannot be read: {error.strerror}.") from None
    found = [each for each in found if not each.name.startswith(".")]
    found = [each for each in found if each.stem.lower() == "project"] or found
    if len(found) == 1:
        return found[0]
    if found:
        names = listing([each.name for each in found], "and")
        raise refusal(f"the folder has the projects {names}. Name one of them.", str(path))
    raise refusal("the folder has no project.yaml. `geopipe init` writes one.", str(path))


class _Folder:
    """Reads the tables beside a project file, and keeps their hashes."""

    def __init__(
        self, path: Path, readers: Mapping[str, Reader], recognise: Recogniser, document: Document
    ) -> None:
        self.path, self.readers, self.findings = path, readers, document.findings
        self._recognise, self._document = recognise, document
        self.notes: list[str] = []
        self._blocks: dict[tuple[str | None, str | None], list[BlockEntry]] = defaultdict(list)
        for block in document.content.observations:
            self._blocks[block.file, block.sheet].append(block)
        self.hashes: dict[str, str] = {}
        self._seen: set[str] = set()
        self._taken: dict[str, tuple[RawTable, set[str]]] = {}  # from field files: which kinds

    def fetch(self, source: Source, layout: Layout, sexagesimal: bool) -> RawTable:
        name = local_name(source.file or "")
        format_name = (getattr(source, "format", None) or PurePosixPath(name).suffix[1:]).lower()
        limit = limits.FIELD_FILE_BYTES if format_name in self.readers else limits.TABLE_BYTES
        data = read_local(self.path, name, limit)
        self.hashes[name] = content_hash(data)
        if data.startswith(_OLD_WORKBOOK):
            raise refusal(
                "the file is an .xls or a locked workbook. Save it as .xlsx or CSV.", name
            )
        if not isinstance(source, Table):
            return _flattened(
                (read_sheet_matrix if is_zip(data) else read_matrix)(data, name, source), name
            )
        self._check_once(name, source, layout)
        if _may_be_field_file(source, data):
            format_name = self._recognise(data) or format_name
        if format_name in self.readers:
            return self._from_field_file(source, format_name, data, name, layout.label)
        _check_unused(source, ("stations",), "a table")
        if _POINT_FORMAT.fullmatch(format_name) and "id" in layout.columns:
            header = source.header or [_POINT_LETTERS[letter] for letter in format_name]
            source = source.model_copy(update={"header": header})
        elif source.format and format_name not in ("csv", "xlsx"):
            known = ["csv", "xlsx", *["pnezd", "penzd"] * ("id" in layout.columns), *self.readers]
            raise refusal(
                f"format {quote(source.format)} is not known.{choices(format_name, known)}"
            )
        layout, others = with_book_columns(layout), list(self._blocks[source.file, source.sheet])
        others = [each for each in others if _use(each) != _use(source)]
        if others:
            layout = in_field_book(layout, source, others)
        if is_zip(data):
            _check_unused(source, _ONLY_FOR_TEXT, "a workbook")
            table = read_workbook(data, name, layout, source, self.findings)
        else:
            _check_unused(source, ("sheet",), "a text file")
            table = read_delimited(data, name, layout, source, sexagesimal, self.findings)
        return replace(table, shared=bool(others))

    def _from_field_file(
        self, source: Table, format_name: str, data: bytes, name: str, kind: str
    ) -> RawTable:
        _check_unused(source, _ONLY_FOR_TABLES, f"a {format_name} file")
        if len(data) > limits.FIELD_FILE_BYTES:
            most = limits.FIELD_FILE_BYTES // limits.MEGABYTE
            raise refusal(f"the field file is larger than the limit of {most:,} MB.", name)
        read, stations = self.readers[format_name], self._stations(name)
        table = read(data, name, kind, stations) if stations else read(data, name, kind)
        self._taken.setdefault(name, (table, set()))[1].add(kind)
        self.notes += table.notes
        return table

    def _stations(self, name: str) -> dict[int, str]:
        """What any entry that names the file says about its stations holds for all of them."""
        found: dict[int, str] = {}
        for key in "points", "observations":
            for position, entry in self._document.entries(key):
                stated = entry.stations if isinstance(entry, BlockEntry | PointTable) else {}
                for doubt, station in stated.items():
                    if not entry.file or local_name(entry.file) != name:
                        continue
                    place = self._document.file, self._document.line(key, position, "stations")
                    if not (line := _STATION_IN_DOUBT.fullmatch(doubt)):
                        remedy = "Write it as the warning does, such as `station@57: P4`."
                        raise refusal(f"{quote(doubt)} is no station in doubt. {remedy}", *place)
                    if found.setdefault(int(line[1]), station) != station:
                        raise refusal(f"another entry gives {quote(doubt)} another id.", *place)
        return found

    def grid(self, reference: str) -> tuple[str, bytes]:
        name = local_name(reference)
        data = read_local(self.path, name, limits.GEOID_BYTES, lines=False)
        self.hashes[name] = content_hash(data)
        return name, data

    def reviews(self) -> tuple[str, ...]:
        return tuple(
            warning
            for table, kinds in self._taken.values()
            if table.review
            for warning in table.review(frozenset(kinds))
        )

    def _check_once(self, name: str, table: Table, layout: Layout) -> None:
        use = repr((name, layout.label, table.sheet, sorted(table.columns.items()), table.header))
        if use in self._seen:
            raise refusal(
                f"file {quote(name)} is named twice for {layout.label}, so its rows would count "
                "twice. Remove one entry."
            )
        self._seen.add(use)


def _may_be_field_file(source: Table, data: bytes) -> bool:
    """Whether to ask the content. That loads every parser, which a plain table can do without."""
    if source.format or is_zip(data) or source.model_fields_set.intersection(_ONLY_FOR_TABLES):
        return False
    return not (source.file or "").lower().endswith((".csv", ".tsv"))


def _use(table: Table) -> tuple[object, ...]:
    """What tells apart the entries that name one file."""
    return getattr(table, "kind", None), table.columns


def _check_unused(source: Source, keys: tuple[str, ...], what: str) -> None:
    if given := [f"`{key}`" for key in keys if key in source.model_fields_set]:
        raise refusal(f"{quote(source.file)} is {what}, which takes no {listing(given)}.")


def _flattened(rows: list[tuple[int, list[str]]], file: str) -> RawTable:
    """A square matrix as one column, row by row."""
    rows = [(line, cells) for line, cells in rows if any(cells)]
    for line, cells in rows:
        if len(cells) < len(rows) or any(cells[len(rows) :]):
            raise refusal(
                f"the row has {counted(len(cells), 'cell')}, but the matrix has "
                f"{counted(len(rows), 'row')}. It must be square, without a header.",
                file,
                line,
            )
    values = [str(cell) for _, cells in rows for cell in cells[: len(rows)]]
    return RawTable(file, {"value": values}, [line for line, _ in rows for _ in rows])
