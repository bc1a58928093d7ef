# Writes imputed.csv, a simulated study that mice has imputed, in its long form; and mice.csv, what
# mice makes of the naive fits to it. Their covariance is elrep's calibrated one: HC3, to first order.
# Run it from this folder with Rscript; it needs mice.
library(mice)
set.seed(20)
n <- 90
z <- rnorm(n)
u <- 0.5 * z + rnorm(n)
x <- 0.5 * u + rnorm(n)
g <- factor(sample(c("a", "b", "c"), n, TRUE))
data <- data.frame(y = u + 0.5 * x + 0.4 * (g == "b") + rnorm(n), z, x, g)
data$w1 <- u + rnorm(n, sd = 0.5)
data$w2 <- u + rnorm(n, sd = 0.5)
data[-4] <- round(data[-4], 3)
data$x[runif(n) < plogis(z - 0.5)] <- NA
data$g[runif(n) < 0.2] <- NA
imputed <- mice(data, m = 6, printFlag = FALSE)
write.csv(complete(imputed, "long", include = TRUE), "imputed.csv", row.names = FALSE)

vcov.robust <- function(object, ...) {
  X <- model.matrix(object)
  crossprod((X * residuals(object) * (1 + hatvalues(object))) %*% solve(crossprod(X)))
}
tidy.robust <- function(x, ...) {
  data.frame(term = names(coef(x)), estimate = coef(x), std.error = sqrt(diag(vcov(x))))
}
registerS3method("vcov", "robust", vcov.robust)
registerS3method("tidy", "robust", tidy.robust, envir = asNamespace("generics"))
fits <- function(formula) {
  as.mira(lapply(complete(imputed, "all"), function(table) {
    fit <- lm(formula, transform(table, w = (w1 + w2) / 2))
    structure(fit, class = c("robust", class(fit)))
  }))
}
whole <- fits(y ~ w + x + z + g)
rows <- NULL
for (dfcom in c(84, 20, Inf)) {
  pooled <- pool(whole, dfcom = dfcom)
  shown <- summary(pooled, conf.int = TRUE)
  rows <- rbind(rows, data.frame(
    dfcom, term = shown$term, estimate = shown$estimate, std_error = shown$std.error, df = shown$df,
    fmi = pooled$pooled$fmi, p_value = shown$p.value, conf_low = shown$conf.low,
    conf_high = shown$conf.high, statistic = NA
  ))
  joint <- mitml::testConstraints(
    qhat = sapply(whole$analyses, coef), uhat = simplify2array(lapply(whole$analyses, vcov)),
    constraints = c("gb", "gc", "x"), df.com = if (is.finite(dfcom)) dfcom
  )$test  # which is what mice's D1 calls
  rows <- rbind(rows, data.frame(
    dfcom, term = "joint", estimate = NA, std_error = NA, df = joint[3], fmi = NA,
    p_value = joint[4], conf_low = NA, conf_high = NA, statistic = joint[1]
  ))
}
write.csv(rows, "mice.csv", row.names = FALSE)
