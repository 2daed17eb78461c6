# Where paper.yaml's C learner fails, the same networks with a floor under the chance of staying uncensored.
seeds: 10
first-seed: 1000

simulate:
  scenario: paper1
  low-overlap: censoring
fit-nuisance:
  preset: paper
  ties: recorded
fit-second-stage:
  learner: [DR, C, "orthosurv_cli.scores.weighting:floored"]  # the last has the floor in its weights too
  preset: paper
  clip: 0.05
evaluate:
  pehe-only: true
