# A small made-up survey. Adjust it with `geopipe run`, then put your own data in its place.
# `geopipe check` finds faults in the files without adjusting.
geopipe: 1  # the version of this format
name: Starter survey
description: Two control points and three new points, by total station and level.

units:
  angle: gon  # or deg, or dms for values such as 83 30 36.2
  length: m  # or ft, us_ft

# A point is `fixed` in its position, its height or all. New points need no entry.
# With nothing fixed, the network is adjusted as a free one.
points:
  - file: points.csv

# How well each instrument and each target was centred, and its height measured.
# All rows of one set-up share these errors, however many rounds were measured.
set_ups: {centring: 0.5 mm, height: 1 mm}

# A block holds one kind of observation of one precision, in a `file` or in `rows`.
# Any row may have its own `sigma`, and `exclude` with a reason to leave it out.
observations:
  - kind: direction  # each `set` of a station has its own zero; add `face` for raw readings
    sigma: 0.5 mgon
    file: directions.csv

  - kind: distance  # horizontal; measured along the sight it is a slope_distance
    sigma: 2 mm + 2 ppm
    file: distances.csv  # `estimate: [offset]` would look for a wrong prism constant

  - kind: zenith
    sigma: 0.8 mgon
    file: zeniths.csv

  - kind: height_difference  # levelled; `distance` is the length of the line
    sigma: 1 mm/sqrt(km)
    rows:
      - {from: A, to: N2, value: -4.4319, distance: 460}
      - {from: N2, to: B, value: 13.0958, distance: 350}

# The three stages, with their defaults.
station:
  method: rigorous  # or iterative, sector
network:
  method: auto  # or conditions, parameters
height:
  refraction: 0.13  # or hartl, or estimated per network, station or set

# Quantities that follow from the network, each with its standard deviation.
functions:
  - {name: bridge span, kind: distance, points: [N1, N3], tolerance: 5 mm}
  - {name: rise, kind: height_difference, points: [N1, N3]}
