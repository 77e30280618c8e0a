\name{figure}
\alias{figure}
\title{The figure of a result}
\description{
Printed, a figure shows in a Jupyter notebook, in an HTML document of \pkg{knitr}, in the viewer of
RStudio, or else in a browser. A Jupyter notebook also shows it unasked.
}
\usage{figure(result)}
\arguments{\item{result}{What a command with \code{plot = TRUE} has returned.}}
\value{The text of an SVG picture, of class \code{pspm_figure}.}
