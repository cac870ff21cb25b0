version: 1
paper: davendra
description: "Davendra et al., in brief: eight instances, with our readings of the jumps and with the printed equations."
instances: [ta001-ta040/5]
shop: blocking
algorithms:
  - name: dsoma
    grid: {overshoot: [stop, drop], step: [longest, mode]}
seeds: 2
