# The paper's Tables 2 and 3 and its figure of PEHE ratios, with its own networks and single split.
# docs/reproduction.md has the results and the running time. For a first look, add --seeds 1.
seeds: 10
first-seed: 1000

grid:
  simulate:
    scenario: [paper1, paper2]
    low-overlap: [none, treatment, censoring, survival]

fit-nuisance:
  preset: paper
  ties: recorded  # the paper's main text observes both indicators
fit-second-stage:
  learner: all
  preset: paper
  clip: 0  # the paper mentions no floors
evaluate:
  pehe-only: true

figures: [pehe, ratios]
