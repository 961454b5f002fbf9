"""The text of `geopipe plan` and `geopipe check`."""

from collections import defaultdict
from typing import Any

from geopipe.terminal.closures import closure_lines
from geopipe.terminal.layout import columns, note_lines, section, warning_lines
from geopipe.wording import counted

_MOST_GROUPS = 15


def describe_plan(plan: dict[str, Any]) -> str:
    lines = [_title(plan)]
    for name, stage in plan["stages"].items():
        lines += section(f"{name.capitalize()} stage: {stage['method']}", _stage(stage))
    lines += section("Worst misclosures", _misclosures(plan["misclosures"]))
    lines += _closures_and_notes(plan) + warning_lines(plan["warnings"])
    estimate = plan["estimate"]
    cost = f"about {estimate['seconds']:,g} s and {estimate['megabytes']:,.0f} MB on two cores"
    return "\n".join([*lines, "", f"Estimate: {cost}"])


def describe_check(plan: dict[str, Any]) -> str:
    flagged = [figure for figure in plan["misclosures"] if figure["flagged"]]
    lines = [_title(plan), *section("Misclosures that are too large", _misclosures(flagged))]
    lines += _closures_and_notes(plan)
    command = "design" if plan["design"] else "run"
    stages = ", ".join(plan["stages"])
    verdict = f"No errors. `geopipe {command}` will take these stages: {stages}."
    return "\n".join([*lines, *warning_lines(plan["warnings"]), "", verdict])


def _closures_and_notes(plan: dict[str, Any]) -> list[str]:
    return closure_lines(plan["closures"], "`geopipe plan --json`") + note_lines(plan["notes"])


def _title(plan: dict[str, Any]) -> str:
    sizes = counted(plan["points"], "point"), counted(plan["observations"], "observation")
    return f"{plan['name']}: {', '.join(sizes)}"


def _by_kind(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {kind.replace('_', ' ')}" for kind, count in counts.items())


def _stage(stage: dict[str, Any]) -> list[str]:
    defect = f" (datum defect {stage['defect']})" if stage.get("defect") else ""
    rows = {
        "why": stage.get("reason", ""),
        "in 3D": f"as {stage['three_dimensions']}" if "three_dimensions" in stage else "",
        "takes": ", ".join(
            f"{what} from the {n} stage" for n, what in stage.get("takes", {}).items()
        ),
        "observations": _by_kind(stage["observations"]),
        "left out": counted(stage["left_out"], "observation") if stage.get("left_out") else "",
        "unknowns": _by_kind(stage.get("unknowns", {})) + defect,
        "redundancy": f"{stage['redundancy']:,}",
        "conditions" if stage["method"] == "conditions" else "figures": _by_kind(
            stage["conditions"]
        ),
    }
    if groups := stage.get("groups"):
        levels = counted(groups["levels"], "level")
        rows["groups"] = (
            f"{groups['count']:,} on {levels}, the largest of size {groups['largest']:,}"
        )
    lines = columns([row for row in rows.items() if row[1]], "<<")
    return lines + _tree(stage.get("tree", []))


def _tree(groups: list[dict[str, Any]]) -> list[str]:
    """The top levels of the tree of groups, as many as fit into 15 lines."""
    children = defaultdict(list)
    below: dict[int | None, int] = defaultdict(int)
    for group in groups:
        children[group["parent"]].append(group)
        below[group["parent"]] += below[group["id"]] + 1
    shown, level = 0, children[None]
    depth = 0
    while level and (not depth or shown + len(level) <= _MOST_GROUPS):
        shown, depth = shown + len(level), depth + 1
        level = [child for group in level for child in children[group["id"]]]

    def lines(parent: int | None, indent: int) -> list[str]:
        result = []
        for group in children[parent][:_MOST_GROUPS]:
            last = indent + 1 == depth and below[group["id"]]
            more = f", over {counted(below[group['id']], 'more group')}" if last else ""
            result.append(f"    {'  ' * indent}group {group['id']}: size {group['size']:,}{more}")
            result += lines(group["id"], indent + 1) if indent + 1 < depth else []
        hidden = len(children[parent]) - _MOST_GROUPS
        return result + [f"    and {counted(hidden, 'more tree')}"] * (hidden > 0)

    return lines(None, 0)


def _misclosures(figures: list[dict[str, Any]]) -> list[str]:
    rows = [
        (
            figure["kind"].replace("_", " "),
            " ".join(figure["points"][:8]) + " ..." * (len(figure["points"]) > 8),
            f"{figure['misclosure']:+,.2f}",
            f"{figure['unit']}, sigma",
            f"{figure['sigma']:,.2f}",
            "too large" * figure["flagged"],
        )
        for figure in figures
    ]
    return columns(rows, "<<><><")
