# Fits the paper's estimator with gmm::gel, from the paper's own auxiliary vector.
# Run in this folder to remake gel.csv: Rscript gel.R > gel.csv  (made with R 4.2.2, gmm 1.7)
suppressMessages(library(gmm))

fit_case <- function(file, replicates, exchangeable) {
  data <- read.csv(file.path("..", "reference", file))
  readings <- as.matrix(data[paste0("a", seq_len(replicates))])
  design <- function(reading) cbind(1, data$z1, reading)
  pairs <- subset(expand.grid(a = 1:replicates, b = 1:replicates), a != b)
  visits <- nrow(data) / length(unique(data$id))

  linear_parts <- function(rho) { # g_i(beta) = part 4 - sum of beta[j] * part j
    inverse <- solve((1 - rho) * diag(visits) + rho)
    lapply(1:4, function(j) {
      do.call(cbind, Map(function(a, b) {
        column <- cbind(design(readings[, b]), data$y)[, j]
        rowsum(design(readings[, a]) * c(inverse %*% matrix(column, visits)), data$id)
      }, pairs$a, pairs$b))
    })
  }
  beta <- c(1, 1, 1)
  for (round in 1:8) {
    residual <- matrix(data$y - design(rowMeans(readings)) %*% beta, visits)
    squares <- sum(residual^2)
    rho <- exchangeable * (sum(colSums(residual)^2) - squares) / (visits - 1) / squares
    parts <- linear_parts(rho)
    all <- function(b) parts[[4]] - b[1] * parts[[1]] - b[2] * parts[[2]] - b[3] * parts[[3]]
    rank <- qr(all(beta))
    moments <- function(b, x) all(b)[, rank$pivot[seq_len(rank$rank)]]
    fit <- gel(moments, parts[[4]], tet0 = beta, type = "EL", control = list(reltol = 1e-15, maxit = 5000))
    beta <- coef(fit)
  }
  limits <- confint(fit, type = "invLR")$test
  data.frame(file, replicates, corr = if (exchangeable) "exchangeable" else "independence",
    term = c("Intercept", "z1", "a"), q = rank$rank, estimate = beta, lower = limits[, 1],
    upper = limits[, 2], overid = specTest(fit)$test[1, 1])
}

write.csv(rbind(fit_case("c2_n80.csv", 2, FALSE), fit_case("c4_n100.csv", 3, TRUE)), row.names = FALSE)
