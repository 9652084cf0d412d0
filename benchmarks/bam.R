# Print the processor seconds of mgcv's bam on a table written by long_tables.py.
# Arguments: the file of doubles (by column, response last), its number of rows, and the family.
# Exits with status 3 if mgcv is not installed.
arguments <- commandArgs(trailingOnly = TRUE)
if (!suppressMessages(require(mgcv, quietly = TRUE))) quit(status = 3)

values <- readBin(arguments[1], "double", file.size(arguments[1]) / 8)
table <- as.data.frame(matrix(values, as.integer(arguments[2])))
terms <- sprintf('s(%s, bs = "cr", k = 14)', head(names(table), -1))
family <- switch(arguments[3],
  gaussian = gaussian(), logit = binomial(), probit = binomial("probit"),
  poisson = poisson(), negative_binomial = nb()
)

# R's first fit also loads code, which is no part of the comparison.
invisible(bam(dist ~ s(speed, k = 4), data = cars, discrete = TRUE))
formula <- reformulate(terms, tail(names(table), 1))
seconds <- system.time(bam(formula, family, table, select = TRUE, discrete = TRUE))
cat(seconds[["user.self"]] + seconds[["sys.self"]], "\n")
