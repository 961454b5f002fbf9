"""Plans and results as a few lines of text."""

from geopipe.terminal.plan import describe_check, describe_plan
from geopipe.terminal.summary import describe_results, has_objections

__all__ = ["describe_check", "describe_plan", "describe_results", "has_objections"]
