version: 1
paper: sasmito
description: "Sasmito and Pratiwi: five maps by five strategies, and five rivals, 30 runs."
# The paper's files are not public. These have its sizes and Taillard's times (ta011, ta031, ta071), with
# generated due dates. To use the DD_Ta files of Minella et al., add: --instances 'DD_Ta0[137]1.txt'
instances:
  - {name: small, jobs: 20, machines: 10, seed: 587595453, tardiness_factor: 0.2, due_date_range: 0.6, max_weight: 9}
  - {name: medium, jobs: 50, machines: 5, seed: 1328042058, tardiness_factor: 0.6, due_date_range: 0.6, max_weight: 9}
  - {name: large, jobs: 100, machines: 10, seed: 1539989115, tardiness_factor: 0.6, due_date_range: 0.6, max_weight: 9}
objective: {makespan: 0.5, weighted-tardiness: 0.5}
algorithms:
  - spbo
  - name: cspbo
    grid:
      map: [logistic, iterative, sine, tent, singer]
      strategy: [I, II, III, IV, V]
  - cuckoo
  - tlbo
  - squirrel
  - pareto-spbo
seeds: 30
compare: [[cspbo, spbo]]
