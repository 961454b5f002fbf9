"""The library: load a project, plan it, adjust it."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import networkx
import numpy as np

from geopipe import importers, solving
from geopipe.adjustment.attempts import adjust
from geopipe.adjustment.outcome import Adjustment
from geopipe.beside import beside
from geopipe.closures.sheet import closure_sheet, sheet_summary
from geopipe.diagnosis.warnings import review
from geopipe.errors import GeopipeError
from geopipe.planning import plan as plans
from geopipe.planning.planner import make_plan
from geopipe.planning.summary import summarise
from geopipe.progress import announce
from geopipe.project import data
from geopipe.project.graph import monitoring_graph, project_graph
from geopipe.project.loading.load import is_monitoring, project_file
from geopipe.project.monitoring import Monitoring
from geopipe.report import render
from geopipe.results.storage.folder import default_folder, write_results
from geopipe.results.storage.not_adjusted import remove_sheet
from geopipe.results.tables.tabulation import tabulate
from geopipe.survey.preparation import prepare
from geopipe.terminal import describe_plan, describe_results

Location = str | PathLike[str]


class Project:
    """A survey as `load` read it."""

    def __init__(self, content: data.Project, path: Path) -> None:
        self._content, self._path = content, path

    @property
    def name(self) -> str:
        return self._content.name

    @property
    def path(self) -> Path:
        """The project file."""
        return self._path

    def graph(self) -> networkx.MultiDiGraph:
        """The network: a node for each point, and an edge for each sight from station to target."""
        return project_graph(self._content)

    def __repr__(self) -> str:
        content = self._content
        sizes = f"{len(content.points)} points, {len(content.observations)} observations"
        return f"<Project {self.name!r}: {sizes}>"


class Plan:
    """How a project will be adjusted. `run` takes it. It prints as `geopipe plan` does."""

    def __init__(self, project: Project, content: plans.Plan) -> None:
        self._project, self._content = project, content
        self._warnings = review(content)[1]

    @property
    def summary(self) -> dict[str, Any]:
        """What `geopipe plan --json` prints."""
        return copy.deepcopy(self._summary)

    @cached_property
    def _summary(self) -> dict[str, Any]:
        with _computing(None, None):
            sheet = closure_sheet(self._content.survey)
            summary = summarise(self._content, [*self._warnings, *sheet.warnings])
            return summary | {"closures": sheet_summary(self._project._content, sheet)}

    def __str__(self) -> str:
        return describe_plan(self._summary)


class Results:
    """An adjustment or a design. Printing it gives the summary that the command prints."""

    def __init__(self, project: Project, adjustment: Adjustment) -> None:
        announce("tables")
        self._project, self._adjustment = project, adjustment
        self._tables = tabulate(adjustment)

    @property
    def summary(self) -> dict[str, Any]:
        """What summary.json holds."""
        return copy.deepcopy(self._tables.summary)

    def table(self, name: str) -> list[dict[str, Any]]:
        """The rows of `name`.csv, unrounded. An empty cell is None; angles in dms are degrees."""
        if name not in self._tables.frames:
            known = ", ".join(self._tables.frames)
            raise GeopipeError(f"There is no table {name!r}. The tables are: {known}.")
        return self._tables.frames[name].to_dicts()

    def write(self, folder: Location | None = None) -> tuple[str, ...]:
        """Write all result files, beside the project unless a folder is given.

        Returns a notice for each result that was edited by hand and is kept under another name.
        """
        target = default_folder(self._project.path) if folder is None else Path(folder)
        announce("report and files")
        with beside() as start:
            extra = {"report.html": start(render, self._adjustment, self._tables)}
            notices = write_results(self._adjustment, self._tables, target, extra)
        remove_sheet(target)
        return notices

    def __str__(self) -> str:
        return describe_results(self._adjustment, self._tables)


# The modules for monitoring are imported on demand, since most runs need none of them.


class _MonitoringProject(Project):
    def __init__(self, monitoring: Monitoring) -> None:
        self._monitoring, self._path = monitoring, monitoring.path

    @property
    def name(self) -> str:
        return self._monitoring.name

    def graph(self) -> networkx.MultiDiGraph:
        return monitoring_graph(self._monitoring)

    def __repr__(self) -> str:
        return f"<Project {self.name!r}: {len(self._monitoring.epochs)} epochs>"


class _MonitoringPlan(Plan):
    """It keeps no factors, as there may be any number of epochs. So `run` plans each again."""

    def __init__(self, project: _MonitoringProject) -> None:
        from geopipe.deformation.epochs.datum_choice import plan_summaries

        def summary(content: data.Project, planned: plans.Plan) -> dict[str, Any]:
            return Plan(Project(content, project.path), planned)._summary

        self._project, self._summary = project, plan_summaries(project._monitoring, summary)

    def __str__(self) -> str:
        from geopipe.terminal.monitoring import describe_epochs

        return describe_epochs(self._summary, describe_plan)


class _MonitoringResults(Results):
    def __init__(self, project: _MonitoringProject, design: bool) -> None:
        from geopipe.deformation.analysis import analyse
        from geopipe.results.tables.monitoring import tabulate_monitoring

        self._project, self._deformation = project, analyse(project._monitoring, design)
        self._tables = tabulate_monitoring(self._deformation)

    def write(self, folder: Location | None = None) -> tuple[str, ...]:
        from geopipe.report.monitoring.page import render_monitoring
        from geopipe.results.storage.monitoring import write_monitoring

        target = default_folder(self._project.path) if folder is None else Path(folder)
        announce("report and files")
        report = render_monitoring(self._deformation, self._tables)
        return write_monitoring(self._deformation, self._tables, report, target)

    def __str__(self) -> str:
        from geopipe.terminal.monitoring import describe_monitoring

        return describe_monitoring(self._deformation)


def load(path: Location) -> Project:
    """Read a YAML project, the folder that holds one, or a file that `import` takes."""
    return _load(Path(path), strict=True)


def _load(location: Path, strict: bool) -> Project:
    announce("reading")
    if importers.recognises(location):
        content = importers.load(location)
    elif is_monitoring(file := project_file(location)):
        from geopipe.deformation.epochs.loading import load_monitoring

        return _MonitoringProject(load_monitoring(file))
    else:
        content = importers.load_own(location, strict)
    return Project(content, content.path or location)


def plan(project: Project | Location) -> Plan:
    """Find stages, conditions and groups. A project without values is planned as a design."""
    project = _loaded(project)
    with _computing(None, None):
        if isinstance(project, _MonitoringProject):
            return _MonitoringPlan(project)
        values = project._content.observations.value
        survey = prepare(project._content, design=bool(len(values) and np.isnan(values).all()))
        return Plan(project, make_plan(survey))


def run(
    project: Plan | Project | Location, *, workers: int | None = None, scheduler: str | None = None
) -> Results:
    """Adjust a project, or run its plan. Nothing is written until `Results.write` is called."""
    return _adjusted(project, False, workers, scheduler)


def design(
    project: Plan | Project | Location, *, workers: int | None = None, scheduler: str | None = None
) -> Results:
    """The precision that a planned network will have. It needs positions, but no values."""
    return _adjusted(project, True, workers, scheduler)


def _loaded(project: Project | Location) -> Project:
    return project if isinstance(project, Project) else load(project)


def _adjusted(
    given: Plan | Project | Location, design: bool, workers: int | None, scheduler: str | None
) -> Results:
    project = given._project if isinstance(given, Plan) else _loaded(given)
    if isinstance(project, _MonitoringProject):
        with _computing(workers, scheduler):
            return _MonitoringResults(project, design)
    planned = None
    if isinstance(given, Plan) and given._content.survey.design == design:
        planned = given._content
        for step in planned.adjustments if scheduler else ():
            step.normals.hand_over()  # drops this factor, as the cluster is to hold them
    with _computing(workers, scheduler):
        adjustment = adjust(project._content, design, planned)
    return Results(project, adjustment)


@contextmanager
def _computing(workers: int | None, scheduler: str | None) -> Iterator[None]:
    if workers is not None and workers < 1:
        raise GeopipeError(f"The number of workers must be at least 1, not {workers}.")
    try:
        with (
            solving.one_thread(),
            solving.workers(workers),
            solving.cluster(scheduler) if scheduler else nullcontext(),
        ):
            yield
    except solving.ClusterError as error:
        raise GeopipeError(str(error)) from error
