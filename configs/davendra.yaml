version: 1
description: "Davendra et al.: DSOMA on blocking Taillard, 10 runs, Lozi map and ordinary generator."
instances: [ta001-ta120]
shop: blocking
algorithms:
  # Of the two readings of "2-opt", exchange comes closer to the paper's Table 3.
  - name: dsoma
    params: {local_search: exchange}
    grid: {map: [lozi, uniform]}
seeds: 10
