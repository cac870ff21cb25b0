version: 1
paper: amallynda
description: "Amallynda, Table 2: both swarms at nine settings, 10 runs."
instances: [amallynda13x7]
objective: earliness-tardiness
algorithms:
  - name: hdpso
    grid: &settings
      population: [10, 50, 100]
      iterations: [50, 250, 500]
  - name: mpso
    grid: *settings
seeds: 10
compare: [[hdpso, mpso]]
batching: false  # so that each run has a time of its own
