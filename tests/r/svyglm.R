# Writes svyglm.csv: R's survey package on the simulated sample in survey.csv.
# Run it from this folder with Rscript; it needs the package survey.
library(survey)
data <- read.csv("survey.csv")
data$w <- (data$w1 + data$w2) / 2
designs <- list(
  full = svydesign(~psu, strata = ~stratum, weights = ~weight, data = data, nest = TRUE),
  weights = svydesign(~id, weights = ~weight, data = data),
  strata = svydesign(~id, strata = ~stratum, data = data),
  cluster = svydesign(~clinic, data = data)
)
designs$domain <- subset(designs$full, inside == 1)
families <- list(gaussian = gaussian(), binomial = quasibinomial(), poisson = quasipoisson())
rows <- NULL
for (design in names(designs)) for (family in names(families)) {
  fit <- svyglm(as.formula(paste0("y_", family, " ~ x + w")), designs[[design]],
                family = families[[family]], control = glm.control(1e-14, 50))
  rows <- rbind(rows, data.frame(design, family, term = names(coef(fit)), estimate = coef(fit),
                                 error = SE(fit), df = degf(designs[[design]])))
}
write.csv(rows, "svyglm.csv", row.names = FALSE, quote = FALSE)
