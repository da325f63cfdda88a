# One start of flexmix. Prints its seconds and its log-likelihood. Arguments: a CSV file of y and x, and a seed.
suppressMessages(library(flexmix))
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[1])
fit <- function(rows, iterations) {
  flexmix(y ~ x, data = rows, k = 2, concomitant = FLXPmultinom(~x),
          control = list(iter.max = iterations, tolerance = 1e-8))
}
invisible(fit(head(data, 500), 3))  # So that R's own start-up is not timed.
set.seed(as.integer(arguments[2]))
seconds <- system.time(result <- fit(data, 1000))[["elapsed"]]
cat(seconds, format(result@logLik, digits = 15))
