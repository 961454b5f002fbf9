geopipe: 1
name: Footbridge abutments
description: A made-up survey from a raw GSI file, in UTM, with one bad pointing for snooping to find.
units: {angle: gon}
crs: EPSG:25833
points:
  - file: control.csv
observations:
  - {kind: direction, sigma: 0.6 mgon, file: rounds.gsi}
  - {kind: zenith, sigma: 0.7 mgon, file: rounds.gsi}
  - {kind: slope_distance, sigma: 1 mm, file: rounds.gsi}
functions:
  - {name: west span, kind: distance, points: [S1, N1], tolerance: 2 mm}
  - {name: east span, kind: distance, points: [S2, N2], tolerance: 2 mm}
statistics: {blunders: snooping}
