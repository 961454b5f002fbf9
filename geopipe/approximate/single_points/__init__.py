"""Places one point at a time from the points that are already placed."""
