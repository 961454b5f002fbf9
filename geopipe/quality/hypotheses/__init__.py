"""The explanations of a misfit. A new family is one module here and one line in FAMILIES."""

# Each module's `hypotheses` takes the clues, and gives its most promising candidates.
# Of explanations that are equally likely, the earlier family comes first.
FAMILIES = (
    "wrong_values",
    "signs",
    "calibration",
    "control",
    "set_ups",
    "slipped_circle",
    "ids",
)
