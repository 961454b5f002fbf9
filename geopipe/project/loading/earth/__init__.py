"""Where a project lies on the earth: its crs and geoid, and rows that refer to the ellipsoid."""
