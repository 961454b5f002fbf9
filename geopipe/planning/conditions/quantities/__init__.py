"""The bearings, lengths and angles that figures are made of, as functions of the observations."""
