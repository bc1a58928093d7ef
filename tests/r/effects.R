# Writes effects.csv: curves, predictions, tests and standardised means of the naive model, on the
# simulated survey.csv and cohort.csv. Run it from this folder with Rscript; it needs survey.
library(splines)
library(survey)
data <- transform(read.csv("survey.csv"), w = (w1 + w2) / 2)
data$g <- factor(data$id %% 2)
design <- svydesign(~psu, strata = ~stratum, weights = ~weight, data = data, nest = TRUE)
families <- list(gaussian = gaussian(), binomial = quasibinomial(), poisson = quasipoisson())
at <- data.frame(w = c(0, -1, 0.5, 1.5), x = c(0.3, 0.3, 0.3, 0.3))
# Made beforehand, since svyglm would take its knots from rows left out, and anew to predict.
basis <- ns(data$w[!is.na(data$x) & data$weight > 0], df = 3)
spline <- function(w) predict(basis, w)
rows <- NULL
keep <- function(family, what, estimate, error = NA) {
  rows <<- rbind(rows, data.frame(family, what, estimate = unname(c(estimate)), error = unname(error)))
}
for (name in names(families)) {
  fitted <- function(terms) {
    formula <- as.formula(paste0("y_", name, " ~ ", terms))
    do.call(svyglm, list(formula, quote(design), family = families[[name]], epsilon = 1e-14))
  }
  fit <- fitted("spline(w) + x")
  predicted <- predict(fit, at, vcov = TRUE)
  keep(name, "predict", coef(predicted), SE(predicted))
  curve <- svycontrast(predicted, lapply(2:4, function(j) (1:4 == j) - (1:4 == 1)))
  keep(name, "curve", coef(curve), SE(curve))
  cubic <- fitted("w + I(w^2) + I(w^3) + x")
  keep(name, "linearity", regTermTest(cubic, ~ I(w^2) + I(w^3), df = Inf)$chisq)
  keep(name, "effect", regTermTest(fit, ~ spline(w), df = Inf)$chisq)
  means <- svypredmeans(fitted("w + x"), ~g)
  keep(name, "means", coef(means), SE(means))
  difference <- svycontrast(means, c(-1, 1))
  keep(name, "difference", coef(difference), SE(difference))
}
cohort <- transform(read.csv("cohort.csv"), w = (w1 + w2) / 2)
cohort <- cohort[!duplicated(cohort$id, fromLast = TRUE), ]
fit <- coxph(Surv(stop, event) ~ ns(w, df = 3) + x + strata(site), cohort)
for (value in c(-1, 1)) {
  curves <- summary(survfit(fit, transform(cohort, w = value)), times = median(cohort$stop))
  keep("cox", "means", 1 - mean(curves$surv))
}
write.csv(rows, "effects.csv", row.names = FALSE, quote = FALSE)
