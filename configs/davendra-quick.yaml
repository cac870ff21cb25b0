version: 1
description: "Davendra et al., in brief: four instances, each local search."
instances: [ta001-ta040/10]
shop: blocking
algorithms:
  - name: dsoma
    grid:
      local_search: [exchange, reversal, insertion]
      map: [lozi, uniform]
seeds: 2
