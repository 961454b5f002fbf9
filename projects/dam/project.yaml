geopipe: 1
name: Dam
description: >-
  A made-up arch dam, surveyed each spring. R1 to R6 are pillars in the rock, C1 to C7 marks on the
  crest, and F1 to F3 targets on the downstream face. S1 is a tripod that stands anywhere.
epochs:
  - {name: "2022", date: 2022-04-26, project: 2022/project.yaml}
  - {name: "2023", date: 2023-04-25, project: 2023/project.yaml}
  - {name: "2024", date: 2024-05-02, project: 2024/project.yaml}
  - {name: "2025", date: 2025-04-24, project: 2025/project.yaml}
deformation:
  reference: ["R?"]
  exclude: [S1]
  limits:
    - {points: ["C?", "F?"], of: position, warning: 6 mm, alarm: 10 mm}
    - {points: ["C?"], of: height, warning: 3 mm, alarm: 6 mm}
