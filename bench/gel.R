# Times gmm::gel and its inverted likelihood-ratio intervals on ready-made linear moments.
# Usage: Rscript gel.R FOLDER REPEATS. Prints each run's seconds, the estimates and the limits.
suppressMessages(library(gmm))
arguments <- commandArgs(trailingOnly = TRUE)
read <- function(name) as.matrix(read.table(file.path(arguments[1], name)))
start <- drop(read("start.txt"))
table <- read("moments.txt") # a_i, then each column of B_i
q <- ncol(table) / (length(start) + 1)
constant <- table[, 1:q]
jacobian <- matrix(table[, -(1:q)], ncol = length(start))
moments <- function(beta, x) constant - drop(jacobian %*% beta)

for (run in seq_len(as.integer(arguments[2]))) {
  seconds <- system.time({
    fit <- gel(moments, table, tet0 = start, type = "EL")
    limits <- confint(fit, type = "invLR")$test
  })[["elapsed"]]
  cat(format(c(seconds, coef(fit), t(limits)), digits = 12), "\n")
}
