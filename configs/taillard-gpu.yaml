version: 1
description: Makespan on all 120 Taillard instances, each run on one GPU and that GPU's share of the cores.
instances: [ta001-ta120]
algorithms: [auto, ig]
ms_per_operation: 2.5
seeds: 5
threads: all
