# The grid of paper.yaml, on the same data, with orthosurv's default models and cross-fitting.
seeds: 10
first-seed: 1000

grid:
  simulate:
    scenario: [paper1, paper2]
    low-overlap: [none, treatment, censoring, survival]

fit-nuisance:
fit-second-stage:
  learner: [all, auto]
evaluate:
  pehe-only: true

figures: [pehe, ratios]
