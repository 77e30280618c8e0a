is_in_notebook <- function() isTRUE(getOption("jupyter.in_kernel"))

figure <- function(result) {
  found <- if (inherits(result, "pspm_figure")) result else attr(result, "figure")
  if (is.null(found)) stop("this result has no figure; ask for one with plot = TRUE", call. = FALSE)
  found
}

print.pspm_figure <- function(x, ...) {
  if (is_in_notebook()) {
    getExportedValue("IRdisplay", "display_svg")(unclass(x)) # Jupyter's kernel has loaded it.
  } else if (interactive()) {
    file <- tempfile("figure", fileext = ".svg")
    writeLines(unclass(x), file, useBytes = TRUE)
    getOption("viewer", utils::browseURL)(file)
  } else {
    cat("<a pspm figure, as SVG>\n")
  }
  invisible(x)
}

# As a picture of its own: two in the text of one page would share their identifiers.
knit_print.pspm_figure <- function(x, ...) { # nolint: object_name_linter.
  address <- gsub("\n", "", jsonlite::base64_enc(charToRaw(unclass(x))), fixed = TRUE)
  structure(sprintf("![](data:image/svg+xml;base64,%s)", address), class = "knit_asis")
}
