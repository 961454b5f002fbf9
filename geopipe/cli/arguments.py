"""Commands and flags."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from geopipe.exporters import FORMATS
from geopipe.starters import TEMPLATES
from geopipe.version import __version__

# The titles of importers.FORMATS, which takes too long to load for a line of help.
_INPUTS = (
    "gama-local XML, STAR*NET, DynAdjust, SINEX, Leica GSI, M5, Sokkia SDR, Trimble JobXML, RW5 "
    "and Nikon RAW"
)
_STATUS = (
    "exit status: 0 done, warnings included; 1 verify differs, or --strict found a warning or a"
    " failed test; 2 the input is wrong or cannot be adjusted"
)


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="geopipe",
        description="Least-squares adjustment of geodetic survey networks. Besides its own projects"
        f" it reads {_INPUTS} files.",
        epilog=_STATUS,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"geopipe {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, summary: str, project: bool = True) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if project:
            what = "a YAML file, its folder, or a file that import takes (default: this folder)"
            added.add_argument(
                "project", nargs="?", type=Path, default=Path(), metavar="PROJECT", help=what
            )
        return added

    run = command("run", "adjust a project and write tables and a report")
    design = command("design", "predict the precision of a planned network")
    plan = command("plan", "show stages, conditions, misclosures and groups")
    check = command("check", "find the faults of a project, and write nothing")
    verify = command("verify", "recompute a project and compare with its stored results")
    for each in run, design, verify:
        _add_computing(each)
    for each in run, design, check:
        strict = "exit with status 1 on a warning or a failed test"
        each.add_argument("--strict", action="store_true", help=strict)
    plan.add_argument("--json", action="store_true", help="print the plan as JSON")
    _add_diff(command("diff", "compare two sets of results", project=False))
    _add_compare(command("compare", "find what moved between two epochs", project=False))
    _add_import(
        command(
            "import", "turn a field file or another program's input into a project", project=False
        )
    )
    _add_export(command("export", "write a drawing or a point list from a project or its results"))
    _add_init(command("init", "write a commented starter project", project=False))
    return parser.parse_args(arguments)


def _add_computing(parser: argparse.ArgumentParser, default: str = "beside the project") -> None:
    where = f"the folder of the results (default: {default})"
    parser.add_argument("--out", type=Path, metavar="DIR", help=where)
    parser.add_argument("--workers", type=int, metavar="N", help="cores to use (default: all)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="keep the factors on a Dask cluster")


def _add_diff(parser: argparse.ArgumentParser) -> None:
    side = "a result folder, a project, or a git revision (REV or REV:PATH)"
    parser.add_argument("before", metavar="A", help=side)
    parser.add_argument("after", metavar="B", help="the same, to compare with A")
    whose = "whose results a plain revision means (default: this folder's)"
    parser.add_argument("--project", type=Path, metavar="PROJECT", help=whose)
    parser.add_argument("--all", action="store_true", help="list every change, not the largest")


def _add_compare(parser: argparse.ArgumentParser) -> None:
    side = "the earlier epoch: a project, or a git revision (REV or REV:PATH)"
    parser.add_argument("before", metavar="A", help=side)
    parser.add_argument("after", metavar="B", help="the later epoch")
    which = "the project that a plain revision means (default: this folder's)"
    parser.add_argument("--project", type=Path, metavar="PROJECT", help=which)
    for flag, what in ("--reference", "should be stable"), ("--exclude", "are not compared"):
        text = f"the points that {what}: ids, or patterns with * and ?"
        parser.add_argument(flag, nargs="+", action="extend", default=[], metavar="ID", help=text)
    parser.add_argument("--free", action="store_true", help="set the fixed points free")
    parser.add_argument("--all", action="store_true", help="list every point, moved or not")
    strict = "exit with status 1 on movement or a warning"
    parser.add_argument("--strict", action="store_true", help=strict)
    _add_computing(parser, "write nothing")


def _add_import(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help=f"one of {_INPUTS}")
    where = "the folder of the new project (default: named after the file, in this folder)"
    parser.add_argument("--out", type=Path, metavar="DIR", help=where)
    keep = "keep each set-up of a level, and do not sum them between benchmarks"
    parser.add_argument("--turning-points", action="store_true", help=keep)


def _add_export(parser: argparse.ArgumentParser) -> None:
    what = f"{', '.join(FORMATS)} (default: by the ending of --out)"
    parser.add_argument("--format", type=str.lower, choices=FORMATS, metavar="NAME", help=what)
    where = "the file to write (default: named after the project, in this folder)"
    parser.add_argument("--out", type=Path, metavar="FILE", help=where)
    which = "only these points: ids, or patterns with * and ?"
    parser.add_argument("--points", nargs="+", action="extend", metavar="ID", help=which)
    parser.add_argument("--force", action="store_true", help="replace the file if it exists")


def _add_init(parser: argparse.ArgumentParser) -> None:
    where = "where to write it (default: this folder)"
    parser.add_argument("folder", nargs="?", type=Path, default=Path(), metavar="DIR", help=where)
    templates = "; ".join(f"{name}: {text}" for name, text in TEMPLATES.items())
    parser.add_argument(
        "--template", choices=TEMPLATES, default="survey", metavar="NAME", help=templates
    )
    parser.add_argument("--sides", type=int, metavar="N", help="along a chain, or around a centre")
    parser.add_argument("--length", type=float, metavar="M", help="of the longest side, in metres")
    parser.add_argument("--angle", type=float, metavar="DEG", help="a chain's opening angle")
