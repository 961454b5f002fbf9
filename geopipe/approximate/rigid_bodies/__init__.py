"""Figures of known shape, which are joined to each other and then set on the known points."""
