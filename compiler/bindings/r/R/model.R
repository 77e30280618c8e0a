checked_model <- function(source) {
  model <- structure(source, class = "pspm_model")
  # Other values may yet be set.
  tryCatch(run_command("check", model, list()), pspm_computation_error = identity)
  model
}

pspm_model <- function(file = NULL, text = NULL) {
  if (is.null(file) == is.null(text)) stop("a model takes either a file or text =", call. = FALSE)
  if (is.null(file)) {
    return(checked_model(list(file = "<text>", text = paste(text, collapse = "\n"))))
  }
  if (!is.character(file) || length(file) != 1 || grepl("\n", file, fixed = TRUE)) {
    stop("file is one path; the text of a model is given as text =", call. = FALSE)
  }
  file <- path.expand(unname(file))
  checked_model(list(file = if (startsWith(file, "/")) file else file.path(getwd(), file)))
}

pspm_example <- function(name) {
  stopifnot(is.character(name), length(name) == 1)
  checked_model(list(example = unname(name)))
}

print.pspm_model <- function(x, ...) {
  print(suppressWarnings(run_command("check", x, list())))
  invisible(x)
}
