"""An adjustment with made-up figures, for testing what becomes of them."""

from dataclasses import replace
from functools import partial

import numpy as np

from geopipe.adjustment import outcome
from geopipe.model.estimation.fit import Fit
from geopipe.model.estimation.scaling import Scaling
from geopipe.model.kinds import CODES, KINDS
from geopipe.model.observations import Observations
from geopipe.planning.listing import ConditionList, GroupList
from geopipe.project.data import Block, Function, Points, Project
from geopipe.results.storage.folder import write_results
from geopipe.results.tables.tabulation import tabulate

GON = np.pi / 200
NAN = np.nan


def project(ids=("A", "B", "C", "D"), **changes):
    """A and B are fixed, C is new, and D is not determined."""
    kinds = [
        CODES["direction"],
        CODES["direction"],
        CODES["distance"],
        CODES["vector"],
        CODES["vector"],
        CODES["angle"],
    ]
    observations = Observations.of(
        kinds,
        [0, 0, 0, 1, 1, 1],
        target=[1, 2, 2, 2, 2, 3],
        back=[-1, -1, -1, -1, -1, 0],
        component=[-1, -1, -1, 0, 1, -1],
        value=[0, 350 * GON, 141.42, -100, 0.004, 20 * GON],
        block=[0, 0, 1, 2, 2, 3],
        file=1,
        line=[2, 3, 4, 5, 5, 6],
        exclude=[-1, -1, -1, -1, -1, 0],
    )
    coordinates = np.array([[5e5, 5.6e6, 10], [500100, 5600100, NAN], [NAN] * 3, [NAN] * 3])
    fixed = np.array([[1, 1, 1], [1, 1, 0], [0, 0, 0], [0, 0, 0]], dtype=bool)
    points = Points(list(ids), coordinates, fixed, fixed & False, np.zeros(4, int), np.arange(4))
    base = Project(
        "Made up",
        points,
        observations,
        tuple(Block(KINDS[kind].name, KINDS[kind]) for kind in dict.fromkeys(kinds)),
        ("project.yaml", "rows.csv"),
        exclusions=("wrong target",),
        functions=(Function("bearing", "azimuth", (0, 2), tolerance=0.002 * GON),),
        hashes={"project.yaml": "1" * 64, "rows.csv": "2" * 64},
    )
    return replace(base, **changes)


def adjustment(shift=0.0, **changes):
    """`shift` moves point C east; `changes` are those of the project."""
    stated = project(**changes)
    coordinates = stated.points.coordinates.copy()
    coordinates[2, :2] = 500000 + shift, 5600100
    covariance = np.full((4, 3, 3), NAN)
    covariance[0], covariance[1, :2, :2] = 0, 0
    covariance[2, :2, :2] = [[9e-6, 2e-6], [2e-6, 6e-6]]  # eigenvalues 10 and 5 mm²
    ellipse = np.full((4, 3), NAN)
    ellipse[2] = np.sqrt(10e-6), np.sqrt(5e-6), np.arctan2(2, 1)
    points = outcome.PointResults(
        coordinates,
        covariance,
        np.isfinite(coordinates) & ~stated.points.fixed,
        ellipse,
        np.array([-1, -1, 0, -1]),
        {3: "one angle reaches it"},
    )
    fit = Fit(2, 4.5)
    triangle = ConditionList(
        "network",
        "triangle",
        "angle",
        np.array([0, 3]),
        np.array([0, 1, 2]),
        np.array([0.003 * GON]),
        np.array([0.001 * GON]),
        np.array([True]),
        np.array([0]),
        np.array([NAN]),
    )
    return outcome.Adjustment(
        project=stated,
        design=False,
        total=fit,
        stages={
            "network": outcome.StageSummary(fit, "conditions", 5, 3, Scaling(1.5, 2), groups=2)
        },
        scaling="by sigma0",
        points=points,
        observations=_observations(),
        conditions=(triangle,),
        groups={"network": GroupList(np.array([1, -1]), np.array([1, 1]), np.array([4.0, 0.5]))},
        plan={"stages": ["network"]},
        warnings=("D is left out",),
        stations=None,
        faces=None,
        order=np.arange(6),
        functions=(outcome.FunctionResult(stated.functions[0], True, 10 * GON, GON / 2000, True),),
    )


def _observations():
    residual = np.array([-0.0004 * GON, 0.0004 * GON, 0.002, -0.001, -1e-10, NAN])
    sigma = np.array([0.0005 * GON, 0.0005 * GON, 0.002, 0.002, 0.002, 0.001 * GON])
    redundancy = np.array([0.25, 0.25, 0.5, 0.5, 0.5, NAN])
    w = residual / sigma / np.sqrt(redundancy)
    nothing = np.full(6, NAN)
    return outcome.ObservationResults(
        stage=np.array([1, 1, 1, 1, 1, -1]),
        sigma=sigma,
        residual=residual,
        redundancy=redundancy,
        w=w,
        tau=w / 1.5,
        statistic=w / 1.5,
        error=-residual / redundancy,
        mdb=4 * sigma / np.sqrt(redundancy),
        effect=nothing,
        flags=np.array([0, 0, 1, 0, 0, 4 | 16]),
        primary=nothing,
        secondary=nothing,
        height_residual=nothing,
        planned=nothing,
        reductions={"scale": np.array([0, 0, -0.0566, 0, 0, 0])},
    )


def write(folder, result=None, extra=None):
    result = result or adjustment()
    texts = {
        name: partial(str, text) for name, text in (extra or {"report.html": "<p>report"}).items()
    }
    return write_results(result, tabulate(result), folder, texts)


def files(folder):
    """What a user sees in a folder, which is not its hidden files."""
    shown = [path for path in folder.iterdir() if not path.name.startswith(".")]
    return {path.name: path.read_bytes() for path in shown if path.is_file()}
