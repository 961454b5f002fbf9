"""What each command does. Each returns its exit status."""

import json
from argparse import Namespace
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from geopipe import exporters, importers, library, starters
from geopipe.cli.display import printable, progress_shown
from geopipe.cli.failure import closures_shown_on_failure
from geopipe.cli.start_up import tune_memory
from geopipe.errors import GeopipeError
from geopipe.planning.resources import MANY_ROWS
from geopipe.project import data
from geopipe.results.storage.folder import check_folder, default_folder, write_new_files
from geopipe.results.tables.tabulation import Tables
from geopipe.terminal import describe_check, has_objections


def _say(*lines: str) -> None:
    print(printable("\n".join(lines)))


def _compute(options: Namespace, project: library.Project, design: bool) -> library.Results:
    if not isinstance(project, library._MonitoringProject):
        tune_memory(large=len(project._content.observations) >= MANY_ROWS)
    compute = library.design if design else library.run
    return compute(project, workers=options.workers, scheduler=options.scheduler)


def _ready(project: library.Project, folder: Path | None = None) -> AbstractContextManager[None]:
    """Check that the results can go into the folder, and return what to do on a failure."""
    if isinstance(project, library._MonitoringProject):
        from geopipe.results.storage.monitoring import check_monitoring_folder

        if folder:
            check_monitoring_folder(folder, project._monitoring)
        return nullcontext()
    if folder:
        check_folder(folder, project._content)
    return closures_shown_on_failure(project._content, folder)


def _objects(found: library.Results) -> bool:
    if isinstance(found, library._MonitoringResults):
        from geopipe.report.monitoring import verdict

        return verdict.has_objections(found._deformation)
    return has_objections(found._adjustment)


def _adjust(options: Namespace) -> int:
    with progress_shown():
        project = library.load(options.project)
        folder = options.out or default_folder(project.path)
        with _ready(project, folder):
            found = _compute(options, project, options.command == "design")
        notices = found.write(folder)
    _say(str(found), "", *notices, _where(folder))
    return int(options.strict and _objects(found))


def _planned(options: Namespace) -> library.Plan:
    project = library.load(options.project)
    with _ready(project):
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
    if "epochs" in plan:
        from geopipe.terminal.monitoring import describe_epochs

        _say(describe_epochs(plan, describe_check))
        faulty = plan["warnings"] or any(_is_faulty(epoch["plan"]) for epoch in plan["epochs"])
        return int(options.strict and bool(faulty))
    _say(describe_check(plan))
    return int(options.strict and _is_faulty(plan))


def _is_faulty(plan: dict[str, Any]) -> bool:
    flagged = any(figure["flagged"] for figure in plan["misclosures"])
    exceeded = any(route["met"] is False for route in plan["closures"]["routes"])
    return bool(plan["warnings"] or flagged or exceeded)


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

        if isinstance(project, library._MonitoringProject):
            from geopipe.results.comparison.monitoring import verify_monitoring

            verification = verify_monitoring(
                project._monitoring,
                folder,
                lambda design: _compute(options, project, design)._tables,
            )
        else:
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


def _compare(options: Namespace) -> int:
    from geopipe.deformation.epochs.loading import pair_of
    from geopipe.terminal.monitoring import describe_monitoring

    sides, folder, notices = (options.before, options.after), options.out, []
    with progress_shown():
        pair = pair_of(sides, options.project, options.reference, options.exclude, options.free)
        project = library._MonitoringProject(pair)
        with _ready(project, folder), library._computing(options.workers, options.scheduler):
            found = library._MonitoringResults(project, design=False)
        if folder:
            notices = ["", *found.write(folder), _where(folder)]
    _say(describe_monitoring(found._deformation, options.all), *notices)
    return int(options.strict and _objects(found))


def _where(folder: Path) -> str:
    return f"Results are in {folder}; open {folder / 'report.html'}"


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
    "compare": _compare,
    "import": _import,
    "export": _export,
    "init": _init,
}
