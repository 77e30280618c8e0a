\name{pspm-package}
\alias{pspm-package}
\alias{pspm}
\title{Physiologically structured population models}
\description{
Each command of the program \command{pspm} is a function of a \code{\link{pspm_model}}:
\code{\link{check}}, \code{\link[=simulate.pspm_model]{simulate}}, \code{\link{equilibrium}},
\code{\link{stability}}, \code{\link{continuation}}, \code{\link[=sweep.pspm_model]{sweep}},
\code{\link{life}}, \code{\link{growth}}, \code{\link{evolve}} and \code{\link{fit}}.
The program is found by the environment variable \env{PSPM}, or else on the \env{PATH}.
}
\section{Options}{
Each option is an argument, with \code{_} for \code{-}. Values and ranges are named lists, as in
\code{set = list(K = 0.5)} and \code{vary = list(K = c(0.05, 0.6))}. An option that may be repeated
takes a vector or a list. A data frame can stand for a file that is read, such as the \code{data} of
\code{fit}. With \code{plot = TRUE} the result has a \code{\link{figure}}.
}
\section{Results}{
A table is a data frame. Its attributes \code{units} and \code{descriptions} have an entry for each
column. With \code{output} the table goes to that file instead.

Notes are messages, and warnings have the class \code{pspm_warning}. Errors have the class
\code{pspm_error}, and one of \code{pspm_input_error}, \code{pspm_usage_error} and
\code{pspm_computation_error}. Their \code{file} and \code{line} are a place in the model, and their
\code{result} has the rows from before the failure.
}
