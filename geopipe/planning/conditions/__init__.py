"""Conditions derived from the graph of a network, as figures that a surveyor recognises."""

from geopipe.arrays import Floats, Mask
from geopipe.network.model import Model
from geopipe.planning.listing import ConditionList


def list_misclosures(
    model: Model, observed: Floats, confidence: float, merged: Mask
) -> tuple[ConditionList, ...]:
    return ()


def estimate_flops(model: Model, redundancy: int) -> float:
    return float("inf")
