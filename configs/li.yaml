version: 1
paper: li
description: "Li et al.: CWA against WOA and NEH, 20 runs of 3000 iterations."
# For the Carlier, Reeves and Heller tables, add OR-Library's file: --instances flowshop1.txt
instances: [ta001-ta120]
algorithms: [cwa, woa, neh]
seeds: 20
