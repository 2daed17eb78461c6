# The paper's case study: does being the heavier twin improve survival to days 10 and 30?
# docs/reproduction.md says where to get the file.
seeds: 10
first-seed: 1000

simulate:
  scenario: twins
  source: data/Twin_data.csv.gz
fit-nuisance:
  preset: paper-twins
  ties: recorded
fit-second-stage:
  learner: all
  preset: paper-twins
  clip: 0
evaluate:
  pehe-only: true

figures: [effects, loss-curves]
