version: 1
description: "Li et al.: CWA against WOA on Taillard, 20 runs of 3000 iterations."
instances: [ta001-ta120]
algorithms: [cwa, woa]
seeds: 20
