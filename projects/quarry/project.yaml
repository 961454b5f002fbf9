geopipe: 1
name: Quarry control
description: >-
  A made-up survey that goes through all three stages: pillars on the rim and the floor of a
  quarry, and three prisms, measured by total station and tied together by levelling.
units: {angle: gon}
points:
  - file: control.csv
observations:
  - kind: direction
    sigma: 0.4 mgon
    file: directions.csv
  - kind: slope_distance
    sigma: 1 mm + 1.5 ppm
    file: distances.csv
  - kind: zenith
    sigma: 0.5 mgon
    height_sigma: 1 mm
    file: zeniths.csv
  - kind: height_difference
    name: levelling
    sigma: 1 mm/sqrt(km)
    file: levelling.csv
network: {level: 340}  # the control coordinates hold at this height
height: {refraction: station}
functions:
  - {name: conveyor span, kind: distance, points: [Crusher, R5], tolerance: 5 mm}
  - {name: conveyor rise, kind: height_difference, points: [Crusher, R5], tolerance: 5 mm}
relative_ellipses:
  - [W1, W2]
