"""Reads the positions and their covariance from a SINEX file (IERS, version 2.02 and earlier)."""

import re
from collections import Counter, defaultdict
from datetime import date, timedelta
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np

from geopipe.arrays import Floats
from geopipe.importers.fieldbook.remarks import Remarks
from geopipe.importers.fieldbook.values import numbered_lines, on_line, required
from geopipe.project import limits
from geopipe.project.faults import Findings, quote, refusal
from geopipe.records import record
from geopipe.wording import counted, listed

# What `geopipe export` adds in FILE/COMMENT, since SINEX has no place for it: the crs, and ids
# that do not fit a site code. The text is percent-encoded, and may run over several lines.
OWN_CRS, OWN_ID = "geopipe crs", "geopipe id"
_OWN = re.compile(rf" (?:{OWN_CRS}|{OWN_ID} (\S+)) (\S+)")
_AXES = ("STAX", "STAY", "STAZ")
_ESTIMATE, _MATRIX = "SOLUTION/ESTIMATE", "SOLUTION/MATRIX_ESTIMATE"
_LEAST_SIGMA = 1e-5  # m

Line = tuple[int, str]


class Site(NamedTuple):
    line: int
    id: str
    position: list[float]
    epoch: date | None


@record
class Solution:
    sites: list[Site]
    covariance: Floats  # of x, y and z of each site in turn; without a matrix only the variances
    crs: str  # "" unless geopipe wrote the file


class _Estimate(NamedTuple):
    line: int
    number: int
    value: float
    sigma: float
    epoch: date | None


class _Block(NamedTuple):
    line: int
    options: list[str]
    lines: list[Line]


def read(content: bytes, remarks: Remarks) -> Solution:
    blocks = _blocks(content, remarks)
    if _ESTIMATE not in blocks:
        raise refusal(
            f"there is no {_ESTIMATE} block. geopipe reads solutions, and no normal equations.",
            remarks.file,
        )
    own: dict[str | None, str] = defaultdict(str)
    for _, text in blocks["FILE/COMMENT"].lines if "FILE/COMMENT" in blocks else ():
        if found := _OWN.fullmatch(text):
            own[found[1]] += found[2]
    by_site = _latest(_estimates(blocks[_ESTIMATE], remarks), remarks)
    if not by_site:
        raise refusal("no position of a site is estimated.", remarks.file, blocks[_ESTIMATE].line)
    points_of_code = Counter(code for code, _ in by_site)
    sites = []
    for (code, point), (x, y, z) in by_site.items():
        name = unquote(own.get(code, "")) or code
        name += f"_{point}" * (points_of_code[code] > 1)
        sites.append(Site(x.line, name, [x.value, y.value, z.value], x.epoch))
    wanted = [estimate for three in by_site.values() for estimate in three]
    if _MATRIX in blocks:
        covariance = _covariance(blocks[_MATRIX], wanted, len(blocks[_ESTIMATE].lines), remarks)
    else:
        remarks.say(f"there is no {_MATRIX} block, so all coordinates count as uncorrelated")
        covariance = np.square([estimate.sigma for estimate in wanted])
    return Solution(sites, _regular(covariance, remarks), unquote(own[None]))


def _blocks(content: bytes, remarks: Remarks) -> dict[str, _Block]:
    blocks: dict[str, _Block] = {}
    name, block = "", None
    for line, text in numbered_lines(content, remarks):
        if text[0] == "+":
            if block:
                break
            name, *options = text[1:].upper().split() or [""]
            if name in (_ESTIMATE, _MATRIX) and name in blocks:
                raise refusal(f"{name} occurs twice. Keep one solution.", remarks.file, line)
            block = _Block(line, options, [])
            blocks.setdefault(name, block)
        elif text[0] == "-" and block and text[1:].upper().split()[:1] == [name]:
            block = None
        elif text[0] not in "*%":
            if block:
                block.lines.append((line, text))
            else:
                remarks.skip("outside any block", line)
    if block:
        message = f"the block {quote(name)} has no end. Is the file cut short?"
        raise refusal(message, remarks.file, block.line)
    return blocks


def _number(text: str) -> float:
    return required(text.upper().replace("D", "E"), "number")


def _index(text: str) -> int:
    if not re.fullmatch("[0-9]{1,9}", text):
        raise ValueError(f"{quote(text)} is no index of a parameter")
    return int(text)


def _epoch(text: str) -> date | None:
    """
    >>> _epoch("25:333:43200"), _epoch("00:000:00000")
    (datetime.date(2025, 11, 29), None)
    """
    found = re.fullmatch("((?:19|20)?[0-9]{2}):([0-9]{3}):[0-9]{5}", text)
    if not found or int(found[2]) > 366:
        raise ValueError(f"{quote(text)} is no epoch like 25:333:43200")
    year, day = int(found[1]), int(found[2])
    if year == day == 0:
        return None
    year += 0 if year > 99 else 2000 if year <= 50 else 1900
    return date(year, 1, 1) + timedelta(day - 1)


def _estimates(block: _Block, remarks: Remarks) -> dict[tuple[str, str, str], list[_Estimate]]:
    """x, y and z by site code, point code and solution."""
    found: dict[tuple[str, str, str], dict[str, _Estimate]] = defaultdict(dict)
    findings, numbers = Findings(), set()
    for line, text in block.lines:
        with findings.collecting(), on_line(remarks.file, line):
            words = text.split()
            if len(words) < 7:
                raise ValueError("this is no estimate: fields are missing")
            if (number := _index(words[0])) in numbers:
                raise ValueError(f"the index {number} is used twice")
            numbers.add(number)
            if (what := words[1].upper()) not in _AXES:
                sort = "velocities" if what.startswith("VEL") else f"parameters {quote(what)}"
                remarks.skip(f"{sort}, which are no positions", line)
                continue
            if len(words) == 9 and not text[19:21].strip():
                words.insert(3, "A")
            if len(words) != 10 or words[6].lower() != "m":
                raise ValueError("a coordinate must have ten fields, and the unit m")
            site = found[words[2], words[3], words[4]]
            if what in site:
                raise ValueError(f"{what} of this site is on line {site[what].line} already")
            value, sigma = map(_number, words[8:])
            site[what] = _Estimate(line, number, value, sigma, _epoch(words[5]))
    findings.stop_if_faulty()
    for (code, _, _), site in found.items():
        if len(site) < 3:
            line = next(iter(site.values())).line
            findings.fault(f"site {quote(code)} lacks STAX, STAY or STAZ.", remarks.file, line)
    findings.stop_if_faulty()
    return {key: [site[axis] for axis in _AXES] for key, site in found.items()}


def _latest(
    solutions: dict[tuple[str, str, str], list[_Estimate]], remarks: Remarks
) -> dict[tuple[str, str], list[_Estimate]]:
    """A site gets a new solution after each jump, such as an earthquake. Keep its last."""
    latest: dict[tuple[str, str], list[_Estimate]] = {}
    lines: list[int] = []
    codes: dict[str, None] = {}
    for key in sorted(solutions, key=lambda key: key[2].zfill(9)):
        if earlier := latest.get(key[:2]):
            lines += [estimate.line for estimate in earlier]
            codes[key[0]] = None
        latest[key[:2]] = solutions[key]
    remarks.skip(f"earlier solutions of {listed(list(codes))}", *lines)
    return dict(sorted(latest.items(), key=lambda item: item[1][0].line))


def _covariance(block: _Block, wanted: list[_Estimate], count: int, remarks: Remarks) -> Floats:
    file, form = remarks.file, block.options[1:2]
    if form not in (["COVA"], ["CORR"], ["INFO"]):
        raise refusal(
            "the matrix must be named as L or U, and COVA, CORR or INFO.", file, block.line
        )
    numbers = [estimate.number for estimate in wanted]
    if form == ["INFO"]:  # all parameters take part in the inverse
        numbers += sorted(set(range(1, count + 1)).difference(numbers))
    if len(numbers) > limits.CORRELATED_ROWS:
        raise refusal(
            f"the matrix ties {counted(len(numbers), 'parameter')} together, more than the limit "
            f"of {limits.CORRELATED_ROWS:,}. Cut the solution down to the sites that you need.",
            file,
            block.line,
        )
    matrix = _matrix(block, {number: place for place, number in enumerate(numbers)}, file)
    if form == ["CORR"]:  # its diagonal holds the standard deviations
        sigmas = matrix.diagonal().copy()
        np.fill_diagonal(matrix, 1)
        matrix *= np.outer(sigmas, sigmas)
    elif form == ["INFO"]:
        try:
            np.linalg.cholesky(matrix)
            matrix = np.linalg.inv(matrix).astype(float)[: len(wanted), : len(wanted)]
        except np.linalg.LinAlgError:
            raise refusal("the information matrix has no inverse.", file, block.line) from None
    _compare_sigmas(matrix.diagonal(), wanted, remarks)
    return matrix


def _matrix(block: _Block, places: dict[int, int], file: str) -> Floats:
    """The symmetric matrix of some parameters, from either triangle. What is not listed is 0."""
    matrix = np.zeros((len(places), len(places)))
    for line, text in block.lines:
        with on_line(file, line):
            words = text.split()
            if not 3 <= len(words) <= 5:
                raise ValueError("a line of the matrix has two indices and up to three numbers")
            if (row := places.get(_index(words[0]))) is None:
                continue
            for number, word in enumerate(words[2:], _index(words[1])):
                # Some programs fill a line up with zeros beyond the diagonal.
                if (column := places.get(number)) is not None and (value := _number(word)):
                    matrix[row, column] = matrix[column, row] = value
    return matrix


def _compare_sigmas(variances: Floats, wanted: list[_Estimate], remarks: Remarks) -> None:
    for variance, estimate in zip(variances.tolist(), wanted, strict=True):
        if not 0 <= variance < limits.LARGEST or (variance == 0 and estimate.sigma > 0):
            message = f"the matrix has no valid variance of parameter {estimate.number}."
            raise refusal(message, remarks.file, estimate.line)
        if abs(variance**0.5 - estimate.sigma) > 0.05 * estimate.sigma + _LEAST_SIGMA:
            remarks.say("STD_DEV disagrees with the matrix, and the matrix is used", estimate.line)


def _regular(covariance: Floats, remarks: Remarks) -> Floats:
    """Fixed sites, or the conditions of a free datum, leave a covariance without an inverse."""
    least = _LEAST_SIGMA**2
    unit = np.eye(len(covariance)) if covariance.ndim == 2 else np.ones(len(covariance))
    smallest = np.linalg.eigvalsh(covariance)[0] if covariance.ndim == 2 else covariance.min()
    if abs(smallest) > least / 100:
        return covariance
    remarks.say(
        "the covariance is singular, as with fixed sites or a free datum, so each coordinate "
        f"gets a further sigma of {1000 * _LEAST_SIGMA:g} mm"
    )
    return covariance + least * unit
