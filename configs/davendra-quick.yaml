version: 1
paper: davendra
description: "Davendra et al., in brief: eight instances, with our reading of the jumps and with the printed equation."
instances: [ta001-ta040/5]
shop: blocking
algorithms:
  - name: dsoma
    grid: {overshoot: [stop, drop]}
seeds: 2
