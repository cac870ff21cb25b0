version: 1
paper: li
description: "Li et al., Tables 5 and 6: twelve maps, and an ordinary generator."
# For Table 5, add OR-Library's file: --instances flowshop1.txt
instances: [ta001-ta120/10]
algorithms:
  - name: cwa
    grid:
      map: [uniform, chebyshev, circle, gauss, intermittency, iterative, liebovitch,
            logistic, piecewise, sine, singer, sinusoidal, tent]
compare: [[cwa, cwa map=uniform]]
seeds: 20
