version: 1
description: "Li et al., Table 6: twelve maps, and an ordinary generator."
instances: [ta001-ta120/10]
algorithms:
  - name: cwa
    grid:
      map: [uniform, chebyshev, circle, gauss, intermittency, iterative, liebovitch,
            logistic, piecewise, sine, singer, sinusoidal, tent]
seeds: 20
