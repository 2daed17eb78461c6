#!/usr/bin/env bash
# Who benefits from hormonal therapy? The main job, one stage at a time, on the Rotterdam breast cancer registry.
# To study your own data, copy this file, drop the `dataset` line and change the `import` flags and the horizon.
#
# Usage: pipelines/rotterdam.sh [RUN_FOLDER]     with orthosurv and its `datasets` extra on the PATH
set -euo pipefail

export ORTHOSURV_RUN="${1:-data/rotterdam}"
cohort="$ORTHOSURV_RUN/rotterdam.csv"

orthosurv dataset rotterdam --out "$cohort"

# Only what was known before treatment is a covariate: recurrence and its time are outcomes.
orthosurv import "$cohort" --time dtime --event death --treatment hormon --id pid \
    --covariates year,age,meno,size,grade,nodes,pgr,er,chemo

orthosurv fit-nuisance --horizon 1825  # five years, in the file's own unit
orthosurv diagnose

# Some patients were almost never treated. T weights towards those who could have had either treatment.
orthosurv fit-second-stage --learner T
orthosurv summarize
orthosurv predict "$cohort" --learner T --out "$ORTHOSURV_RUN/effects-T.csv"
orthosurv evaluate
orthosurv report --time-unit days
