# Rscript default.R, in a folder that default_against_tmb.py has filled. Compiling, and preparing data, are not timed.
suppressMessages({ library(TMB); library(Matrix) })
if (!file.exists(dynlib("default"))) invisible(compile("default.cpp", flags = "-O2", safebounds = FALSE))
dyn.load(dynlib("default"))

# Each line holds an array's name, its number of dimensions, those dimensions, and its values.
data <- list()
for (words in strsplit(readLines("arrays.txt"), " ")) {
  numbers <- as.numeric(words[-1])
  shape <- numbers[1 + seq_len(numbers[1])]
  values <- numbers[-seq_len(1 + length(shape))]
  data[[words[1]]] <- if (length(shape) > 1) array(values, shape) else values
}
for (name in c("by_age", "by_length", "smoothing")) {
  at <- which(data[[name]] != 0, arr.ind = TRUE)
  data[[name]] <- sparseMatrix(at[, 1], at[, 2], x = data[[name]][at], dims = dim(data[[name]]), repr = "T")
}

start <- list(M = data$first_M, follows_length = 0.7, log_sd = rep(log(0.5), max(data$effect) + 1),
              fixed = data$first_fixed, random = 0 * data$effect)
bounds <- function(...) rep(c(...), lengths(start[1:4]))
seconds <- system.time({
  objective <- MakeADFun(data, start, random = "random", DLL = "default", silent = TRUE)
  best <- nlminb(objective$par, objective$fn, objective$gr, lower = bounds(0, 0, log(1e-3), -20),
                 upper = bounds(5, 1, log(3), 4), control = list(iter.max = 1000, eval.max = 2000))
  report <- sdreport(objective, best$par)
})[["user.self"]]
writeLines(paste(best$par[1], sqrt(report$cov.fixed[1, 1])), "M.txt")
cat("\n", seconds, as.character(packageVersion("TMB")))
