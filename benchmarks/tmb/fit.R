# Rscript fit.R MODEL, in a folder that against_tmb.py has filled. Compiling, and preparing data, are not timed.
suppressMessages(library(TMB))
model <- commandArgs(trailingOnly = TRUE)[1]
if (!file.exists(dynlib(model))) invisible(compile(paste0(model, ".cpp"), flags = "-O2", safebounds = FALSE))
dyn.load(dynlib(model))

tables <- lapply(c(releases = "releases", recaptures = "recaptures", sex = "sex_ratio", studies = "mortality_estimates"),
                 function(name) { table <- read.csv(paste0(name, ".csv")); split(table, table$replicate) })
reporting <- matrix(c(0.9, 0.8, 0.8, 0.7), 2)
knots <- scan("knots.txt", quiet = TRUE)
lines <- function(x, y, ages) approx(x, y, ages, rule = 2)$y

prepare <- function(releases, recaptures, sex, studies) {
  type <- match(releases$tag_type, c("archival", "conventional"))
  caught <- array(0, c(nrow(releases), 60, 2))
  caught[cbind(recaptures$group, recaptures$liberty + 1, match(recaptures$fleet, c("surface", "longline")))] <- recaptures$number
  raised <- caught[, , 1] / reporting[type, 1] + caught[, , 2] / reporting[type, 2]
  last <- apply(raised > 0, 1, function(any) max(c(0, which(any)))) - 1
  ages <- 0:max(sex$age, releases$age + if (model == "cohort") last else 59)
  stick <- sapply(list(c(1, 0, 0, 0), c(0, 1, 1, 0), c(0, 0, 0, 1)), lines, x = c(0, 5, 13, 26), ages = ages)
  common <- list(stick = stick, sex_age = sex$age, females = sex$females, males = sex$males, study_age = studies$age,
                 study_M = studies$M, age = releases$age, type = type - 1, released = releases$number,
                 initial_loss = c(0, 0.03), chronic_loss = c(0, 0.025))
  if (model == "cohort") return(c(common, list(last = last, raised = raised)))
  basis <- apply(diag(length(knots)), 2, lines, x = knots, ages = ages)
  c(common, list(caught = caught, reporting = reporting, basis = basis, smoothing = 2))
}
datasets <- Map(prepare, tables$releases, tables$recaptures, tables$sex, tables$studies)

start <- list(theta = c(rep(0.075, 4), 0.5))
if (model == "attrition") start$log_F <- matrix(log(0.15), length(knots), 2)
extra <- length(start$log_F)
fit <- function(data) {
  objective <- MakeADFun(data, start, DLL = model, silent = TRUE)
  hessian <- if (commandArgs(trailingOnly = TRUE)[2] == "newton") objective$he
  best <- nlminb(objective$par, objective$fn, objective$gr, hessian, lower = c(0, 0, 0, 0, 0.001, rep(-20, extra)),
                 upper = c(5, 5, 5, 5, 0.999, rep(4, extra)), control = list(iter.max = 1000, eval.max = 2000, rel.tol = 1e-12))
  c(best$par[1:5], sqrt(diag(solve(objective$he(best$par))))[1:5])
}
invisible(suppressWarnings(fit(datasets[[1]])))
seconds <- system.time(results <- suppressWarnings(t(sapply(datasets, fit))))[["elapsed"]]
write.csv(results, "results.csv", row.names = FALSE)
cat("\n", seconds / length(datasets), as.character(packageVersion("TMB")))
