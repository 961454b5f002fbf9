geopipe: 1
name: Tunnel portals
description: >-
  A made-up survey that ties the two portals of a tunnel together by GNSS, total station and
  levelling, in one adjustment on the ellipsoid. The geoid grid is made up too.
units: {angle: gon}
crs: EPSG:25833
geoid: {file: geoid.gtx, estimate: [offset]}
points:
  - file: control.csv
observations:
  - {kind: baseline, file: baselines.csv}
  - {kind: direction, sigma: 0.3 mgon, file: rounds.csv}
  - {kind: zenith, sigma: 0.5 mgon, file: rounds.csv}
  - {kind: slope_distance, sigma: 1 mm + 1 ppm, file: rounds.csv}
  - {kind: height_difference, name: levelling, sigma: 1 mm/sqrt(km), file: levelling.csv}
functions:
  - {name: tunnel length, kind: distance, points: [WPortal, EPortal], tolerance: 10 mm}
  - {name: tunnel rise, kind: height_difference, points: [WPortal, EPortal], tolerance: 10 mm}
relative_ellipses:
  - [WPortal, EPortal]
