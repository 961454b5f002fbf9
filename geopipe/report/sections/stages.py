"""What the stages have in common: their figures, misclosures, groups and corrections."""

import math
from dataclasses import replace

import numpy as np
import polars as pl

from geopipe.adjustment.outcome import Flag
from geopipe.planning.listing import GroupList
from geopipe.planning.plan import STAGES
from geopipe.report.content import Column, Facts, Part, Section, Table
from geopipe.report.subject import Rows, Subject
from geopipe.report.wording import number, sentence, symbol
from geopipe.wording import counted

_MOST_MISCLOSURES = 200
_MOST_CORRECTIONS = 200
_MOST_GROUPS = 63
_ON_PAPER = 60
_METHODS = {
    "conditions": "by conditions, in groups after Gauß and Krüger",
    "parameters": "by parameters, in Helmert blocks",
    "rigorous": "rigorous",
    "iterative": "iterative, after Jordan",
    "sector": "sector method, after Wild and Kneißl",
}


def network_section(subject: Subject) -> Section:
    if "network" not in subject.adjustment.stages:
        return Section("network", "Network stage", [])
    parts = [figures(subject, "network"), *conditions_and_groups(subject, "network")]
    return Section("network", "Network stage", parts)


def figures(subject: Subject, name: str) -> Facts:
    stage = subject.adjustment.stages[name]
    method = _METHODS.get(stage.method, stage.method)
    if name == "network" and subject.project.settings.network.dimension == 3:
        method += "; positions and heights in one piece"
        if why := subject.adjustment.plan.get(name, {}).get("three_dimensions"):
            method += f", as {why}"
    size = [counted(stage.observations, "observation"), counted(stage.unknowns, "unknown")]
    size += [f"datum defect {stage.defect}"] * (stage.defect > 0)
    size += [f"redundancy {stage.fit.redundancy:,}"]
    size += [counted(stage.groups, "group")] * (stage.groups > 0)
    size += [counted(stage.iterations, "iteration")] * (stage.iterations > 1)
    entries = [
        ("Method", sentence(method)),
        *([("Why", sentence(stage.reason))] if stage.reason else []),
        ("Size", ", ".join(size)),
    ]
    if math.isfinite(stage.fit.sigma0):
        lower, upper = stage.fit.interval(subject.confidence)
        fit = f"σ₀ = {stage.fit.sigma0:.3f}, expected {lower:.3f} to {upper:.3f}"
        entries.append(("Fit", f"{fit}; [pvv] = {stage.fit.vtpv:.3f}"))
    if stage.control and not subject.adjustment.design:
        entries.append(("Control", f"Against the observation equations, {stage.control}."))
    return Facts("", entries)


def conditions_and_groups(subject: Subject, stage: str) -> list[Part]:
    rows = subject.rows("conditions").where(pl.col("stage") == stage)
    parts: list[Part] = [_kinds(rows)]
    if not subject.adjustment.design:
        parts.append(_misclosures(rows, stage))
    if subject.adjustment.stages[stage].groups > 1:
        parts += [_tree(subject, stage), _corrections(subject, stage)]
    return parts


def _kinds(rows: Rows) -> Table:
    ratio = (pl.col("misclosure") / pl.col("sigma")).abs()
    kinds = rows.frame.group_by("kind", maintain_order=True).agg(
        pl.len(), flagged=pl.col("flag").count(), rms=(ratio**2).mean().sqrt(), most=ratio.max()
    )
    design = rows.subject.adjustment.design
    if not design and (len(rows) <= 20 or len(kinds) < 2):
        kinds = kinds.clear()
    return Table(
        "Conditions by kind" if design else "Misclosures by kind",
        [
            Column("Figure", [kind.replace("_", " ") for kind in kinds["kind"]], style="text"),
            Column("Number", [str(amount) for amount in kinds["len"]]),
            Column("Too large", ["" if design else str(amount) for amount in kinds["flagged"]]),
            Column("Root mean square", [number(value, 2) for value in kinds["rms"]], "|w| / σ"),
            Column("Largest", [number(value, 2) for value in kinds["most"]], "|w| / σ"),
        ],
        marks=["failure" if amount else "" for amount in kinds["flagged"]],
    )


def _ratios(rows: Rows) -> np.ndarray:
    sigma = rows.floats("sigma")
    return np.abs(rows.floats("misclosure")) / np.where(sigma > 0, sigma, np.nan)


def _misclosures(rows: Rows, stage: str) -> Table:
    badness = _ratios(rows) + 1e3 * rows.frame["flag"].is_not_null().to_numpy()
    rows = rows.at_most(_MOST_MISCLOSURES, badness, "the worst", rank=len(rows) > 20)
    note = "Observed minus required, before the adjustment, with σ from the stated sigmas."
    if rows.subject.adjustment.stages[stage].groups < 2:
        rows = replace(rows, frame=rows.frame.with_columns(group=None, transformed=None))
    if rows.frame["transformed"].count():
        note += " The transformed misclosure is what the groups below leave of it."
    flags = rows.texts("flag")
    units = [symbol(unit) for unit in rows.texts("sigma_unit")]
    numbers = (
        rows.number("Misclosure w", "misclosure", sign=True),
        rows.number("σ", "sigma"),
        rows.number("Transformed", "transformed", sign=True),
    )
    mixed = len(set(units)) > 1
    columns = [
        rows.text("No.", "id", "number"),
        Column("Figure", [kind.replace("_", " ") for kind in rows.texts("kind")], style="text"),
        rows.text("Points", "points", "words"),
        rows.text("Group", "group", "number"),
        *(Column(each.title, each.cells, "" if mixed else each.unit) for each in numbers),
        Column("Unit", units if mixed else [], style="text"),
        Column("|w| / σ", [number(ratio, 2) for ratio in _ratios(rows).tolist()]),
        Column("Flag", ["too large" if flag else "" for flag in flags], style="text"),
    ]
    marks = ["failure" if flag else "" for flag in flags]
    name = f"{stage}-misclosures"
    return Table("Misclosures", columns, rows.note(note), marks, id=name, printed_up_to=_ON_PAPER)


def _outline(tree: GroupList) -> list[tuple[int, str, bool]]:
    """The top of the tree, parents first: group, tree glyphs, and whether children are hidden."""
    children: dict[int, list[int]] = {}
    for group, parent in enumerate(tree.parent.tolist()):
        children.setdefault(parent, []).append(group)
    shown, opened = children.get(-1, [])[:_MOST_GROUPS], set()
    for group in shown:  # grows while it is read, level by level
        if len(shown) + len(children.get(group, [])) <= _MOST_GROUPS:
            opened.add(group)
            shown.extend(children.get(group, []))
    lines = []
    waiting = [(root, "", "") for root in reversed(children.get(-1, [])[:_MOST_GROUPS])]
    while waiting:
        group, branch, indent = waiting.pop()
        lines.append((group, branch, group not in opened and group in children))
        below = children.get(group, []) if group in opened else []
        for child in reversed(below):
            fork, rest = ("└ ", "  ") if child == below[-1] else ("├ ", "│ ")
            waiting.append((child, indent + fork, indent + rest))
    return lines


def _tree(subject: Subject, stage: str) -> Table:
    tree, summary = subject.adjustment.groups[stage], subject.adjustment.stages[stage]
    lines = _outline(tree)
    branch = np.column_stack([np.ones(len(tree.parent)), tree.size, tree.vtpv])
    for group, parent in enumerate(tree.parent.tolist()):
        if parent >= 0:
            branch[parent] += branch[group]
    groups = [group for group, _, _ in lines]
    by_conditions = summary.method == "conditions"
    what = "Conditions" if by_conditions else "Unknowns"
    note = "Each group is solved after those beneath it."
    if not subject.adjustment.design:
        note += " The groups' shares add up to the stage's [pvv]."
    if len(lines) < len(tree.parent):
        note += f" Shown are the top {len(lines)} of {len(tree.parent):,}; groups.csv has all."
    names = [
        f"{drawn}{group + 1}" + (f" (+{branch[group, 0] - 1:.0f})" if cut else "")
        for group, drawn, cut in lines
    ]
    columns = [
        Column("Group", names, style="tree"),
        Column(what, [str(size) for size in tree.size[groups]], "its own"),
        Column(what, [f"{size:.0f}" for size in branch[groups, 1]], "whole branch"),
        Column("Share of [pvv]", [number(share, 3) for share in tree.vtpv[groups]], "its own"),
        Column("Share of [pvv]", [number(share, 3) for share in branch[groups, 2]], "whole branch"),
    ]
    return Table("Tree of groups", columns, note, id=f"{stage}-groups")


def _corrections(subject: Subject, stage: str) -> Table:
    found = subject.adjustment.observations
    checked = found.flags & Flag.UNCONTROLLED.value == 0  # the others get no correction
    wanted = np.flatnonzero(
        (found.stage == STAGES.index(stage)) & np.isfinite(found.primary) & checked
    )
    size = np.abs(found.secondary[wanted]) / found.sigma[wanted]
    chosen_for = "those with the largest secondary correction for their σ"
    rows = subject.rows("observations", wanted).at_most(_MOST_CORRECTIONS, size, chosen_for)
    rest = rows.floats("residual") - rows.floats("primary") - rows.floats("secondary")
    frame = rows.frame.with_columns(residual=pl.Series(rest))
    earlier = Rows(subject, rows.stem, frame, len(frame)).number("At the station", "residual", True)
    columns = [
        *rows.identity(),
        *([earlier] if (np.abs(rest) > 1e-3).any() else []),
        rows.number("Primary v′", "primary", sign=True),
        rows.number("Secondary v″", "secondary", sign=True),
        rows.number("Residual v", "residual", sign=True),
    ]
    note = (
        "The lowest groups, each solved by itself, give the primary corrections. "
        "The groups above them, transformed, add the secondary ones."
    )
    title, name = "Primary and secondary corrections", f"{stage}-corrections"
    return Table(title, columns, rows.note(note), id=name, printed_up_to=_ON_PAPER)
