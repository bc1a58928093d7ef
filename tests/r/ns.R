# Writes ns.csv: R's natural splines of x in the simulated survey.csv, at values within its range
# and beyond. Run it from this folder with Rscript.
library(splines)
x <- read.csv("survey.csv")$x
bases <- list(
  "ns(x, df=1)" = ns(x, df = 1),
  "ns(x, df=2)" = ns(x, df = 2),
  "ns(x, df=4)" = ns(x, df = 4),
  "ns(x, 7)" = ns(x, 7),
  "ns(x, knots=[0.8, -0.5])" = ns(x, knots = c(0.8, -0.5)),
  "ns(x, df=3, lower_bound=-1, upper_bound=1.5)" = ns(x, df = 3, Boundary.knots = c(-1, 1.5))
)
at <- c(-6, -1.3, 0.1, 0.9, 7)
rows <- do.call(rbind, lapply(names(bases), function(term) {
  values <- predict(bases[[term]], at)
  data.frame(term, x = at, column = rep(seq_len(ncol(values)), each = length(at)), value = c(values))
}))
write.csv(rows, "ns.csv", row.names = FALSE)
