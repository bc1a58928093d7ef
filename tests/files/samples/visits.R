# Writes the R files in this folder, from made-up values. Run it here with Rscript; it needs haven,
# tibble, data.table, bit64 and survival.
visits <- data.frame(
  id = 4:1,
  count = c(3L, NA, 0L, 100000L),
  sbp = c(120.5, NA, NaN, 0.1 + 0.2),
  treated = c(TRUE, NA, FALSE, TRUE),
  town = c("K\u00f6ln", NA, iconv("N\u00eemes", "UTF-8", "latin1"), "Gy\u0151r"),
  code = as.character(c(7L, NA, 7L, 100000L)),
  smoke = factor(c("never", "current", NA, "former"), c("never", "former", "current", "unused")),
  stage = ordered(c("late", "early", "mid", "late"), c("early", "mid", "late")),
  grade = factor(c(10, 2, 2, 1)),
  day = as.Date(c("2020-02-29", NA, "1931-05-01", "1970-01-01")),
  seen = as.POSIXct(c("2020-07-01 00:30", NA, "2020-01-01 12:00", "2020-01-01 13:00"), "Europe/Berlin"),
  waited = as.difftime(c(1.5, NA, 30, 2), units = "days")
)
visits$scaled <- scale(c(1, 2, 3, 2))
visits$wrapped <- .Internal(wrap_meta(factor(c("b", "a", "b", "a"), c("b", "a")), 0L, 0L))
visits$big <- bit64::as.integer64(c("9007199254740993", NA, "9007199254740992", "1"))
visits$educ <- haven::labelled_spss(
  c(1, 2, 3, 9), c(Primary = 1, Secondary = 2, College = 3, Refused = 9),
  na_values = 9, label = "Education"
)
attr(visits$sbp, "label") <- "Systolic pressure"

saveRDS(visits, "visits.rds")
saveRDS(tibble::as_tibble(visits), "tibble.rds", compress = "xz", version = 2)
saveRDS(visits[c("id", "town", "smoke")], "ascii.rds", ascii = TRUE, compress = FALSE)

people <- data.table::data.table(id = 1:2, born = data.table::as.IDate(c("1950-01-02", NA)))
nested <- list(seed = 1, arms = list(first = data.frame(id = 1, dose = 5)))
odd <- data.frame(id = 1:2)
odd$outcome <- survival::Surv(c(3, 4), c(0, 1))
odd$notes <- list(1, "a")
twice <- function(x) 2 * x
save(visits, people, nested, odd, twice, file = "study.rda", compress = "bzip2")

traps <- data.frame(
  admitted = as.difftime(c(0, 43200), units = "secs"),
  left = as.difftime(c(1, 2), units = "weeks"),
  smoke = addNA(factor(c("never", NA))),
  ill_v1 = haven::labelled(c(1, 2), c(Yes = 1, No = 2)),
  ill_v2 = haven::labelled(c(1, 2), c(No = 1, Yes = 2)),
  sex = structure(c(1, 2), value.labels = c(Male = 1, Female = 2))
)
saveRDS(traps, "traps.rds")
saveRDS(list(a = data.frame(id = 1), a = data.frame(id = 2)), "twins.rds")
saveRDS(matrix(1:4, 2), "matrix.rds")
