# Print the least user seconds that mgcv takes for the standard errors at new rows.
# Arguments: the training CSV (response last), the CSV of new rows, the family, and the repeats.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(mgcv))

tables <- lapply(arguments[1:2], read.csv, header = FALSE)
formula <- reformulate(
  sprintf('s(%s, bs = "cr", k = 14)', names(tables[[2]])), tail(names(tables[[1]]), 1)
)
family <- switch(arguments[3],
  gaussian = gaussian(), probit = binomial("probit"), poisson = poisson(), negative_binomial = nb()
)
fit <- suppressWarnings(bam(formula, family, tables[[1]], select = TRUE, discrete = TRUE))
seconds <- replicate(as.integer(arguments[4]), {
  system.time(predict(fit, tables[[2]], se.fit = TRUE))[["user.self"]]
})
cat(min(seconds))
