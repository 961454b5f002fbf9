"""What each command does. Each returns its exit status."""

import json
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path

from geopipe import exporters, importers, library, starters
from geopipe.cli.display import printable, progress_shown
from geopipe.cli.failure import closures_shown_on_failure
from geopipe.errors import GeopipeError
from geopipe.project import data
from geopipe.results.storage.folder import check_folder, default_folder, write_new_files
from geopipe.results.tables.tabulation import Tables
from geopipe.terminal import describe_check, has_objections


def _say(*lines: str) -> None:
    print(printable("\n".join(lines)))


def _compute(options: Namespace, project: library.Project, design: bool) -> library.Results:
    compute = library.design if design else library.run
    return compute(project, workers=options.workers, scheduler=options.scheduler)


def _adjust(options: Namespace) -> int:
    with progress_shown():
        project = library.load(options.project)
        folder = options.out or default_folder(project.path)
        check_folder(folder, project._content)
        with closures_shown_on_failure(project._content, folder):
            found = _compute(options, project, options.command == "design")
        notices = found.write(folder)
    _say(str(found), "", *notices, f"Results are in {folder}; open {folder / 'report.html'}")
    return int(options.strict and has_objections(found._adjustment))


def _planned(options: Namespace) -> library.Plan:
    project = library.load(options.project)
    with closures_shown_on_failure(project._content):
        return library.plan(project)


def _plan(options: Namespace) -> int:
    with progress_shown():
        plan = _planned(options)
        text = json.dumps(plan.summary, indent=2) if options.json else str(plan)
    _say(text)
    return 0


def _check(options: Namespace) -> int:
    with progress_shown():
        plan = _planned(options).summary
    _say(describe_check(plan))
    flagged = any(figure["flagged"] for figure in plan["misclosures"])
    exceeded = any(route["met"] is False for route in plan["closures"]["routes"])
    return int(options.strict and bool(plan["warnings"] or flagged or exceeded))


def _verify(options: Namespace) -> int:
    from geopipe.results.comparison.verification import verify

    if (options.project / "geopipe.lock").is_file() and not any(options.project.glob("*.y*ml")):
        advice = "Name the project, and this folder with --out."
        raise GeopipeError(f"{options.project} holds results, not a project. {advice}")
    with progress_shown():
        project = library._load(options.project, strict=False)
        folder = options.out or default_folder(project.path)

        def recompute_as(content: data.Project, design: bool) -> Tables:
            return _compute(options, library.Project(content, project.path), design)._tables

        content = project._content
        verification = verify(content, folder, partial(recompute_as, content), recompute_as)
    _say(str(verification))
    return int(not verification.ok)


def _diff(options: Namespace) -> int:
    from geopipe.results.comparison.difference import diff
    from geopipe.results.comparison.difference_text import LISTED, difference_text

    difference = diff(options.before, options.after, options.project)
    _say(difference_text(difference, None if options.all else LISTED))
    return 0


def _import(options: Namespace) -> int:
    with progress_shown():
        conversion = importers.convert(options.file, options.turning_points)
    folder = options.out or Path(options.file.stem)
    write_new_files(folder, conversion.files)
    _say(*conversion.notes, _written(folder, conversion.files, "run"))
    return 0


def _export(options: Namespace) -> int:
    with progress_shown():
        notes = exporters.export(
            options.project, options.format, options.out, options.points or (), options.force
        )
    _say(*notes)
    return 0


def _init(options: Namespace) -> int:
    files = starters.starter(options.template, options.sides, options.length, options.angle)
    write_new_files(options.folder, files)
    _say(_written(options.folder, files, "run" if options.template == "survey" else "design"))
    return 0


def _written(folder: Path, files: dict[str, str], command: str) -> str:
    typed = f'"{folder}"' if " " in str(folder) else folder
    return f"Wrote {', '.join(files)} to {folder}\nNext: geopipe {command} {typed}"


COMMANDS: dict[str, Callable[[Namespace], int]] = {
    "run": _adjust,
    "design": _adjust,
    "plan": _plan,
    "check": _check,
    "verify": _verify,
    "diff": _diff,
    "import": _import,
    "export": _export,
    "init": _init,
}
