# Usage: Rscript grf.R TRAIN.csv TEST.csv OUT.csv survival|rmst HORIZON THREADS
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
estimate <- predict(forest, x[-in_train, , drop = FALSE], num.threads = threads)$predictions
write.csv(data.frame(estimate), arguments[3], row.names = FALSE)
