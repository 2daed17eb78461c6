# A real study from import to report: hormonal therapy and survival after breast cancer surgery.
# For your own data, drop `dataset` and `out`, and give `file` and your columns under `import`.
dataset: rotterdam  # needs the datasets extra
out: data/rotterdam-pipeline  # data/rotterdam is the run of `make demo`

import:
  time: dtime
  event: death
  treatment: hormon
  id: pid
  covariates: [year, age, meno, size, grade, nodes, pgr, er, chemo]
fit-nuisance:
  horizon: [1095, 1825]  # days: three and five years
diagnose:
fit-second-stage:
evaluate:
summarize:
  learner: [DR, T]  # half the patients had almost no chance of treatment; T describes the others
report:
