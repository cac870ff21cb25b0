version: 1
paper: amallynda
description: "Amallynda, in brief: both swarms at four settings, five runs."
instances: [amallynda13x7]
objective: earliness-tardiness
algorithms:
  - name: hdpso
    grid: &settings
      population: [10, 100]
      iterations: [50, 250]
  - name: mpso
    grid: *settings
seeds: 5
compare: [[hdpso, mpso]]
batching: false  # so that each run has a time of its own
