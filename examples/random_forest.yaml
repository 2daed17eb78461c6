# scikit-learn's random forests as both stages.
#
#   orthosurv fit-nuisance --config examples/random_forest.yaml
#   orthosurv fit-second-stage --config examples/random_forest.yaml
#   orthosurv predict patients.csv --out effects.csv --allow-code
#
# Large leaves matter: the scores divide by the predicted probabilities, and are themselves noisy.
fit-nuisance:
  model: sklearn.ensemble.RandomForestClassifier
  params:
    n_estimators: 50
    min_samples_leaf: 50
    max_features: 0.5

fit-second-stage:
  learner: T
  model: sklearn.ensemble.RandomForestRegressor
  params:
    n_estimators: 50
    min_weight_fraction_leaf: 0.07
    max_features: 0.5
