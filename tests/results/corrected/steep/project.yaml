geopipe: 1
units: {angle: gon}
statistics: {scale: apriori}
points:
  - {id: A, east: 0, north: 0, height: 0, fixed: all}
  - {id: B, east: 80, north: 0, height: 60, fixed: height}
observations:
  - {kind: azimuth, sigma: 1 mgon, rows: [{from: A, to: B, value: 100}]}
  - kind: slope_distance
    sigma: 2 mm
    rows:
      - {from: A, to: B, value: 100.001}
      - {from: B, to: A, value: 99.999}
