# Usage: Rscript grf.R TRAIN.csv TEST.csv OUT.csv survival|rmst HORIZON THREADS [intervals]
arguments <- commandArgs(trailingOnly = TRUE)
train <- read.csv(arguments[1])
test <- read.csv(arguments[2])

# One numeric matrix for both files, with an indicator for every level of a text column.
both <- rbind(train[names(test)], test)
x <- do.call(cbind, lapply(both, function(column) {
  if (is.character(column)) outer(column, sort(unique(column)), "==") + 0 else column
}))
in_train <- seq_len(nrow(train))

grid <- NULL
if (length(unique(train$time)) > 150) {
  grid <- unique(quantile(train$time, seq(0, 1, length.out = 100), names = FALSE))
}
threads <- as.integer(arguments[6])
forest <- grf::causal_survival_forest(
  x[in_train, , drop = FALSE], train$time, train$treatment, train$event,
  target = c(survival = "survival.probability", rmst = "RMST")[[arguments[4]]],
  horizon = as.numeric(arguments[5]), failure.times = grid, num.threads = threads, seed = 1
)
with_intervals <- length(arguments) > 6
found <- predict(forest, x[-in_train, , drop = FALSE], num.threads = threads, estimate.variance = with_intervals)
result <- data.frame(estimate = found$predictions)
if (with_intervals) {
  margin <- qnorm(0.975) * sqrt(found$variance.estimates)
  result <- transform(result, ci_low = estimate - margin, ci_high = estimate + margin)
}
write.csv(result, arguments[3], row.names = FALSE)
