# Time an installed R peer on a table written by speed.py, and print the seconds.
# Arguments: the peer, the CSV file (response last), the family, the method, and how many of the
# first columns are linear only. Exits with status 3 if the peer is not installed.
arguments <- commandArgs(trailingOnly = TRUE)
peer <- arguments[1]
family <- arguments[3]
method <- arguments[4]
if (!suppressMessages(require(peer, character.only = TRUE, quietly = TRUE))) quit(status = 3)

table <- read.csv(arguments[2])
y <- table[[ncol(table)]]
predictors <- table[-ncol(table)]
linear <- seq_along(predictors) <= as.integer(arguments[5])
formula_of <- function(pattern) reformulate(sprintf(pattern, names(predictors)), "y")

seconds <- system.time(switch(peer,
  gamselBayes = fit <- gamselBayes(
    y, if (any(linear)) predictors[linear], predictors[!linear],
    method = toupper(method), family = family, verbose = FALSE
  ),
  spikeSlabGAM = invisible(capture.output(spikeSlabGAM(
    formula_of("%s"), table, family = family,
    mcmc = list(nChains = 1, burnin = 1000, chainLength = 1000, thin = 1)
  ))),
  mgcv = bam(formula_of("s(%s)"), family, table, select = TRUE, discrete = TRUE)
))[["elapsed"]]

# The kept draws of the linear coefficients, for their effective sample size.
if (peer == "gamselBayes" && method == "mcmc") {
  write.csv(fit$MCMC$betaTilde * fit$MCMC$gammaBeta, paste0(arguments[2], ".draws"), row.names = FALSE)
}
cat("\n", seconds, "\n")
