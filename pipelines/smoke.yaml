# A small grid that checks an installation in under a minute. Too small to compare learners.
seeds: 2

grid:
  simulate:
    low-overlap: [censoring, survival]

simulate:
  scenario: paper1
  n: 2000
  n-test: 500
fit-nuisance:
  horizon: [1, 3]
  folds: 2
fit-second-stage:
  learner: [DR, C, S]
evaluate:
  pehe-only: true
summarize:
