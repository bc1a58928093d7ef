# .ci/r runs this after the code of docs/r.md.
cohort$sbp <- (cohort$sbp1 + cohort$sbp2) / 2
own <- survival::coxph(as.formula(paste0("survival::", formula)), cohort, robust = TRUE)
ours <- naive$to_frame()
stopifnot(
  all.equal(ours$estimate, unname(coef(own)), tolerance = 1e-6),
  all.equal(ours$std_error, unname(sqrt(diag(vcov(own)))), tolerance = 1e-6),
  fit$nobs == sum(!is.na(cohort$diabetic)),
  identical(tidy$term, c("I(sbp / 10)", "smoke[T.former]", "smoke[T.current]", "diabetic")),
  abs(tidy$estimate[1] - 0.3) < 3 * tidy$std_error[1],
  identical(per_sd$scale, "hazard ratio"),
  file.size(c("table.docx", "figure.pdf")) > 0
)
cat("The page ran with", R.version.string, "and reticulate", format(packageVersion("reticulate")), "\n")
