"""Rules of the first release that have since been corrected. Only `verify` computes by them."""

from enum import Flag, auto


class Former(Flag):
    NONE = 0
    NORMAL_QUANTILE = auto()  # a tolerance was tested as if sigma0 were exact
    BIAS_OF_W = auto()  # the minimal detectable bias was that of the w test, whichever decided
    INDEPENDENT_SLOPES = auto()  # slope distances did not share their zenith distance's error
    SHRINKING_SLOPES = auto()  # reduced by heights, a slope distance gained precision
    SINGLE_PLUMB_ROW = auto()  # a plumb line was a zenith distance like any other
    ROWS_ALONE = auto()  # snooping set rows aside even where a common cause explained them
