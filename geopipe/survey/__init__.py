"""A project made ready for the stages: its rows in order, their reductions and their weights."""
