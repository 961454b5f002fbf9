"""Reads the data files line by line, with the files that they include."""

import posixpath
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import PureWindowsPath

from geopipe.errors import InputError
from geopipe.importers.folder import Folder
from geopipe.importers.starnet.options import Modes, Options
from geopipe.importers.starnet.reading.fields import keyword, split_line
from geopipe.importers.starnet.reading.inline_options import CHANGES, is_on, vector_option
from geopipe.importers.starnet.reading.lines import Line
from geopipe.importers.starnet.reading.records import Records
from geopipe.importers.starnet.survey import VERTICAL_KINDS, Place, StarNetSurvey
from geopipe.project import limits
from geopipe.project.faults import Findings, quote, refusal
from geopipe.project.files import LONG_LINE, local_name, quote_path
from geopipe.project.tables.text import decode

MOST_FILES = 1_000
DEEPEST_INCLUDE = 16
MOST_BYTES = limits.FIELD_FILE_BYTES  # of all files together

# They choose what the listing shows, and change no number.
_FOR_THE_LISTING = ("COPYINPUT", "ELLIPSE", "LOSTSTATIONS", "PTOLERANCE")
_OPTIONS = (*CHANGES, *_FOR_THE_LISTING, "ALIAS", "DATA", "GPS", "INCLUDE", "RELATIVE")
_VECTOR_OPTIONS = ("WEIGHT", "FACTOR", "CENTERING", "IGNORE", "FREE", "NETWORK")
_READINGS = {
    "LWEIGHT": "is taken as the standard error of a turn, of a kilometre, or in feet of a mile",
    "SCALE": "is taken to replace the project's scale factor, which applies to horizontal lengths",
}


def read_project(options: Options, folder: Folder) -> StarNetSurvey:
    if not options.data_files:
        raise refusal("no data file is ticked under [DataFileList].", options.file)
    reader = _Reader(options, folder)
    for reference, line in options.data_files:
        with reader.findings.collecting(options.file, line):
            reader.include(reference, Place(options.file, line), options.modes)
    reader.survey.job = options.job
    return reader.finish()


def read_alone(content: bytes, options: Options, folder: Folder) -> StarNetSurvey:
    """A data file without a project. Its lines are 2D or 3D, whichever fits them."""
    failures = []
    for three_d in (False, True):
        reader = _Reader(options, folder)
        try:
            reader.read(content, options.file, replace(options.modes, three_d=three_d))
            survey = reader.finish()
        except InputError as error:
            failures.append((reader.good_lines, error))
            continue
        kinds = {row.kind for row in survey.rows}
        if survey.baselines or "slope_distance" in kinds or not kinds.isdisjoint(VERTICAL_KINDS):
            survey.job = "Lev" if kinds == {"height_difference"} and not survey.baselines else "3D"
        else:
            survey.job = "2D"
        unit = "" if reader.states_units else " Lengths are taken as metres."
        survey.say(
            f"there is no .snproj file of this name, so this is taken as a local {survey.job} job, "
            f"without a scale factor.{unit} For a grid job, name its .snproj file instead"
        )
        return survey
    raise max(failures, key=lambda failure: failure[0])[1]


class _Reader:
    def __init__(self, options: Options, folder: Folder) -> None:
        self.options, self.folder = options, folder
        self.survey, self.findings = StarNetSurvey(options), Findings()
        self.good_lines, self.states_units = 0, False
        self._aliases: dict[str, str] = {}
        self._open: list[str] = []
        self._read: list[str] = []
        self._bytes = 0
        self._exhausted = False

    def finish(self) -> StarNetSurvey:
        self.findings.stop_if_faulty()
        _name_side_shots(self.survey)
        return self.survey

    def include(self, reference: str, place: Place, modes: Modes) -> None:
        if self._exhausted:
            return
        name = self._locate(reference, place)
        if name in self._open:
            raise refusal(f"{quote_path(name)} includes itself. Remove this line.")
        if len(self._open) > DEEPEST_INCLUDE:
            raise refusal(f"files include each other more than {DEEPEST_INCLUDE} levels deep.")
        content = self.folder.read(name)
        if len(self._read) >= MOST_FILES or self._bytes + len(content) > MOST_BYTES:
            self._exhausted = True
            raise refusal(
                f"a project may read {MOST_FILES:,} data files with "
                f"{MOST_BYTES // limits.MEGABYTE} MB in all, and this one is beyond that."
            )
        again, before = name in self._read, len(self.survey.rows) + len(self.survey.baselines)
        self.read(content, name, modes)
        if again and len(self.survey.rows) + len(self.survey.baselines) > before:
            self.survey.say(f"{name} is read again, so its observations count twice", place)

    def _locate(self, reference: str, place: Place) -> str:
        """The file's name within the project's folder. Nothing outside it is ever opened."""
        path = PureWindowsPath(reference)
        if path.anchor:
            with suppress(InputError):
                if name := self.folder.find(path.name):
                    self.survey.say(f"{name} in this folder is read in place of {reference}", place)
                    return name
            return local_name(reference)
        beside = local_name(posixpath.join(posixpath.dirname(place.file), path.as_posix()))
        return self.folder.find(beside) or beside

    def read(self, content: bytes, file: str, modes: Modes) -> None:
        """Inline options hold to the end of their file, and in the files that it includes."""
        self._open.append(file)
        self._read.append(file)
        self._bytes += len(content)
        try:
            text, certain = decode(content, file)
            self._read_lines(text, certain, file, modes)
        finally:
            self._open.pop()

    def _read_lines(self, text: str, certain: bool, file: str, modes: Modes) -> None:
        records, reading = Records(self.survey), True
        for count, typed in enumerate(text.partition("\x1a")[0].split("\n"), 1):
            typed, place = typed.strip(), Place(file, count)
            if not typed or typed[0] == "#":
                continue
            with self.findings.collecting(*place):
                if len(typed) > limits.LINE_BYTES:
                    raise refusal(LONG_LINE)
                if switch := re.fullmatch(r"\.DA(?:TA?)?(\s[^#]*)?(?:#.*)?", typed, re.IGNORECASE):
                    reading = is_on((switch[1] or "").split())
                elif not reading:
                    continue
                elif typed.partition("#")[0].strip().upper() == ".END":
                    break
                elif typed[0] == ".":
                    modes = self._option(typed[1:].partition("#")[0], place, modes)
                else:
                    fields, description = split_line(typed, modes.separator)
                    if not certain and not "".join([*fields, description]).isascii():
                        doubt = "letters are read as Latin-1; if they look wrong, save it as UTF-8"
                        self.survey.say(doubt, place)
                    if fields:
                        code = fields[0].upper()
                        records.add(
                            Line(place, modes, code, fields[1:], description, self._aliases)
                        )
                self.good_lines += 1
        with self.findings.collecting(file):
            records.finish()

    def _option(self, text: str, place: Place, modes: Modes) -> Modes:
        typed, *words = text.split() or ["."]
        if not any(name.startswith(typed.upper()) for name in _OPTIONS):
            raise refusal(
                f"geopipe does not know the option {quote('.' + typed)}, which may change the "
                "result. Put # before it if it does not."
            )
        name = keyword(typed, _OPTIONS, "option")
        if name in CHANGES:
            changed = replace(modes, **CHANGES[name](words, modes, self.options))
            self.states_units |= name == "UNITS" and not self.survey.modes and _names_length(words)
            if name in _READINGS and changed != modes:
                self.survey.say(f".{name} {_READINGS[name]}", place)
            elif name in ("GRID", "MEASURED") and not words:
                self.survey.say(f".{name} alone is taken to concern bearings only", place)
            return changed
        if name == "GPS":
            name = keyword(words[0] if words else "?", _VECTOR_OPTIONS, "the .GPS option")
            if name in ("IGNORE", "FREE"):
                self.survey.ignored_baselines.update(word.upper() for word in words[1:])
            elif name != "NETWORK":
                return vector_option(name, words[1:], modes, self.options)
        elif name == "INCLUDE":
            self.include(text.strip()[len(typed) :].strip().strip('"'), place, modes)
        elif name == "ALIAS":
            if len(words) < 3 or words[0].upper() != "NAME":
                raise refusal("geopipe reads only `.ALIAS NAME station other ...`.")
            self._aliases = self._aliases | dict.fromkeys(words[2:], words[1])
        elif name == "RELATIVE" and all(word.count(modes.separator) == 1 for word in words):
            for word in words:
                pair = Line(place, modes, ".RELATIVE", [word], "", self._aliases).stations(2)
                self.survey.relative.append((pair[0], pair[1]))
        else:
            self.survey.say(f".{name} only adds to STAR*NET's listing, and is passed over", place)
        return modes


def _names_length(words: list[str]) -> bool:
    return any(word.upper()[:1] in "MFKC" and word.upper()[:6] != "MILLIG" for word in words)


def _name_side_shots(survey: StarNetSurvey) -> None:
    """A side shot never takes part in the adjustment, so each needs a name of its own."""
    taken = {each.station for each in survey.control}
    taken.update(name for each in survey.baselines for name in (each.station, each.target))
    for row in survey.rows:
        taken.update((row.station, row.back, "" if row.side_shot else row.target))
    last, name, copies = None, "", dict[str, int]()
    for row in (row for row in survey.rows if row.side_shot):
        if row.place is not last:
            last, name = row.place, row.target
            while name in taken:
                copies[row.target] = copies.get(row.target, 1) + 1
                name = f"{row.target}~{copies[row.target]}"
            taken.add(name)
            if name != row.target:
                remark = "side shots to a name that is in use get ~2, ~3 and so on after it"
                survey.say(remark, row.place)
            if row.description:
                survey.descriptions[name] = row.place, row.description
        row.target = name
