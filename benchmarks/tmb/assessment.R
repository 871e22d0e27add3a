# Rscript assessment.R METHOD, in a folder that assessment.py has filled. Compiling, and preparing data, are not timed.
suppressMessages(library(TMB))
if (!file.exists(dynlib("assessment"))) invisible(compile("assessment.cpp", flags = "-O2", safebounds = FALSE))
dyn.load(dynlib("assessment"))
for (name in c("catch", "indices", "lengths", "releases", "recaptures")) assign(name, read.csv(paste0(name, ".csv")))
fleets <- c("surface", "longline")

samples <- split(lengths, lengths$sample)
first <- do.call(rbind, lapply(samples, head, 1))
counts <- t(sapply(samples, function(sample) {
  shares <- sample$number[order(sample$sex, sample$length)] / sum(sample$number)
  c(sample$sample_size[1] * (shares + 1e-4) / (1 + 1e-4 * length(shares)), rep(0, 102 - length(shares)))
}))
edges <- seq(0, 260, 4)
recaptured <- array(0, c(nrow(releases), 17, 2))
recaptured[cbind(recaptures$group, recaptures$liberty + 1, match(recaptures$fleet, fleets))] <- recaptures$number
data <- list(
  stick = sapply(list(c(1, 0, 0), c(0, 1, 0), c(0, 0, 1)), function(y) approx(c(0, 6, 22), y, 0:30, rule = 2)$y),
  catches = with(catch, tapply(ifelse(is.na(weight), number / 1000, weight), list(time, factor(fleet, fleets)), sum)),
  edges = edges, into_samples = 1 * outer(pmin(pmax(head(edges, -1), 20), 220), seq(20, 220, 4), "=="),
  index_step = indices$time - 1, index = indices$index, index_se = indices$se,
  sample_step = first$time - 1, sample_fleet = match(first$fleet, fleets) - 1, is_sexed = 1 * (first$sex != ""), counts = counts,
  tag_step = releases$time - 1, tag_age = releases$age, released = releases$number, recaptured = recaptured
)

# It starts near the answer, and is given rough scales, which simtest has to find for itself.
start <- list(M = c(0.25, 0.1, 0.145, 0.095), growth = c(180, 0.085, 0.1, 0.08), log_R0 = 9.6, reporting = 0.6,
              dome = c(62, 4, 2.5, 3.2), logistic = c(110, 3.6), deviation = rep(0, 60))
scale <- 1 / c(rep(0.01, 4), 2, 0.002, 0.005, 0.005, 0.1, 0.03, 1, 2, 0.1, 0.1, 1, 0.1, rep(0.3, 60))
lower <- c(rep(1e-3, 4), 100, 0.01, 0.01, 0.01, 5, 0.01, 20, 0, rep(-Inf, 64))
seconds <- system.time({
  objective <- MakeADFun(data, start, DLL = "assessment", silent = TRUE)
  hessian <- if (commandArgs(trailingOnly = TRUE)[1] == "newton") objective$he
  best <- suppressWarnings(nlminb(objective$par, objective$fn, objective$gr, hessian, scale = scale, lower = lower,
                                  control = list(iter.max = 2000, eval.max = 4000, rel.tol = 1e-9)))
  report <- summary(sdreport(objective, best$par, objective$he(best$par)))
})[["elapsed"]]
write.csv(report[c(1:4, 77, 137), ], "results.csv", row.names = FALSE)
cat("\n", seconds, as.character(packageVersion("TMB")))
