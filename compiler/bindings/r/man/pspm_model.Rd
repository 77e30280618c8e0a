\name{pspm_model}
\alias{pspm_model}
\alias{pspm_example}
\title{Read a model}
\description{
A fault in the model is an error at once. The model stays compiled between calls, and is compiled
again when one of its files changes. It may be saved, and sent to parallel workers.
}
\usage{
pspm_model(file = NULL, text = NULL)
pspm_example(name)
}
\arguments{
\item{file}{The path of a model file.}
\item{text}{The text of a model, instead. Files that it names are sought in the working directory.}
\item{name}{One of the models that \code{\link{pspm_examples}} lists.}
}
\value{A model, for the functions that \link{pspm} lists.}
\examples{
if (nzchar(Sys.getenv("PSPM")) || nzchar(Sys.which("pspm"))) {
  fleas <- pspm_example("daphnia")
  print(equilibrium(fleas, set = list(K = 0.5)))
  print(simulate(fleas, until = 100, every = 25))
}
}
