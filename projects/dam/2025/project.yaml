geopipe: 1
name: Dam, 2025
units: {angle: gon}
points:
  - {id: R1, east: 1812.13, north: 5118.40, height: 652.41, datum: all}
  - {id: R2, east: 2195.73, north: 5103.80, height: 655.11, datum: all}
observations:
  - {kind: direction, sigma: 0.2 mgon, file: sights.csv, columns: {value: direction}}
  - {kind: distance, sigma: 0.6 mm + 1 ppm, file: sights.csv, columns: {value: distance}}
  - {kind: height_difference, sigma: 0.7 mm/sqrt(km), file: levelling.csv}
