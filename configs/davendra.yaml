version: 1
paper: davendra
description: "Davendra et al.: DSOMA on blocking Taillard, 10 runs, Lozi map and ordinary generator."
instances: [ta001-ta120]
shop: blocking
algorithms:
  - name: dsoma
    label: dsoma-2opt
    grid: {map: [lozi, uniform]}
seeds: 10
