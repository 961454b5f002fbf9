"""The network graph, its observation equations, approximate coordinates and datum."""
