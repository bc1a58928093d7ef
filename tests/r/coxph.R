# Simulates cohort.csv, and writes what R's survival and survey packages make of it: coxph.csv has
# the coefficients, and survfit.csv the curves. Run it from this folder with Rscript.
# Made with R 4.2.2, survival 3.5.3 and survey 4.1.1.
suppressMessages(library(survey))
set.seed(1)
n <- 300
people <- data.frame(
  id = 1:n, area = rep(1:5, each = n / 5), psu = rep(1:30, each = n / 30),
  site = sample(c("north", "south", "west"), n, TRUE), g = rbinom(n, 1, 0.5),
  weight = round(runif(n, 0.5, 3), 2), inside = rbinom(n, 1, 0.8), entry = sample(0:8, n, TRUE)
)
data <- people[rep(1:n, each = 3), ]
data$visit <- rep(0:2, n)
true <- rep(rnorm(n), each = 3) + rnorm(3 * n, sd = 0.5)
data$x <- round(rnorm(3 * n), 2)
data$dose <- round(runif(3 * n, -0.5, 0.5), 2)
data$w1 <- round(true + rnorm(3 * n, sd = 0.6), 2)
data$w2 <- round(true + rnorm(3 * n, sd = 0.6), 2)
wait <- ceiling(rexp(3 * n, 0.03 * exp(0.5 * true + 0.3 * data$x + data$dose)))
data$start <- data$entry + 12 * data$visit
data$months <- pmin(wait, 12)
data$stop <- data$start + data$months
data$event <- as.integer(wait <= 12)
write.csv(data, "cohort.csv", row.names = FALSE, quote = FALSE)

data$w <- (data$w1 + data$w2) / 2
first <- subset(data, visit == 0)
models <- list(
  plain = "Surv(months, event) ~ x + w",
  alone = "Surv(months, event) ~ w",
  strata = "Surv(months, event) ~ x + w + strata(site, g) + offset(dose)",
  category = "Surv(months, event) ~ site + w * g",
  by_stratum = "Surv(months, event) ~ x + w * strata(site)",
  late = "Surv(entry, stop, event) ~ x + w",
  intervals = "Surv(start, stop, event) ~ x + w + g + strata(site)"
)
control <- coxph.control(eps = 1e-12, toler.chol = 1e-13, iter.max = 50)
rows <- curves <- NULL
for (ties in c("efron", "breslow")) for (model in models) {
  formula <- as.formula(model)
  used <- if (grepl("start", model)) data else first
  full <- svydesign(~psu, strata = ~area, weights = ~weight, data = used)
  designs <- list(
    weights = svydesign(~id, weights = ~weight, data = used),
    cluster = suppressWarnings(svydesign(~psu, data = used)),
    full = full, domain = subset(full, inside == 1)
  )
  fits <- lapply(designs, function(design) { # which knows the ties by their older name alone
    svycoxph(formula, design, method = ties, control = control)
  })
  fits$none <- coxph(formula, used, ties = ties, cluster = id, control = control)
  for (design in names(fits)) {
    fit <- fits[[design]]
    rows <- rbind(rows, data.frame(model, ties, design, term = names(coef(fit)),
                                   estimate = coef(fit), error = sqrt(diag(vcov(fit)))))
  }
  if (model %in% models[c("plain", "intervals")]) {
    curve <- summary(survfit(fits$none, data.frame(x = 0.5, w = -1, g = 1, site = "south")))
    curves <- rbind(curves, data.frame(model, ties, time = curve$time, at_risk = curve$n.risk,
                                       survival = curve$surv))
  }
}
write.csv(rows, "coxph.csv", row.names = FALSE)
write.csv(curves, "survfit.csv", row.names = FALSE)
