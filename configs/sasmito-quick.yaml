version: 1
paper: sasmito
description: "Sasmito and Pratiwi, in brief: the small size, three runs of 200 iterations."
instances:
  - {name: small, jobs: 20, machines: 10, seed: 587595453, tardiness_factor: 0.2, due_date_range: 0.6, max_weight: 9}
objective: {makespan: 0.5, weighted-tardiness: 0.5}
algorithms:
  - spbo
  - name: cspbo
    grid:
      map: [logistic, sine, tent]
      strategy: [I, V]
  - cuckoo
  - tlbo
  - squirrel
  - pareto-spbo
iterations: 200
seeds: 3
compare: [[cspbo, spbo]]
