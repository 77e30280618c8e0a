# One command, from its options to a data frame.

data_frame <- function(columns) {
  modes <- c(number = "double", integer = "integer", logical = "logical", text = "character")
  frame <- lapply(columns, function(column) {
    values <- column$values
    values[lengths(values) == 0] <- if (column$type == "text") NA_character_ else NA
    as.vector(values, modes[[column$type]])
  })
  labels <- vapply(columns, `[[`, "", "name")
  about <- function(field) `names<-`(vapply(columns, `[[`, "", field), labels)
  attributes(frame) <- list(
    names = labels, class = "data.frame", row.names = .set_row_names(length(frame[[1]])),
    units = about("unit"), descriptions = about("description")
  )
  frame
}

result_of <- function(reply) {
  picture <- if (!is.null(reply$figure)) structure(reply$figure, class = "pspm_figure")
  if (!is.null(reply$text)) return(structure(reply$text, class = "pspm_text"))
  if (is.null(reply$columns)) return(picture)
  `attr<-`(data_frame(reply$columns), "figure", picture)
}

# A name picked along with a number, as by values["K"], is not part of that number.
tidied <- function(value, kind) {
  if (is.data.frame(value)) return(if (identical(kind, "values")) as.list(value) else value)
  if (is.list(value) && !identical(kind, "file")) return(lapply(value, unname))
  if (identical(kind, "file") && is.character(value)) return(path.expand(unname(value)))
  if (isTRUE(kind %in% c("number", "flag", "file"))) unname(value) else value
}

raise <- function(reply, result) {
  for (text in reply$warnings) warning(pspm_condition(text, "warning"))
  if (is.null(reply$error)) return()
  subclass <- c("pspm_input_error", "pspm_usage_error", "pspm_computation_error")
  stop(pspm_condition(reply$error$text, "error", subclass[reply$error$status], result))
}

ask <- function(command, model, options, wants_figure) {
  ensure_child()
  known <- child$greeting$commands[[command]]$options
  for (at in seq_along(options)) {
    options[at] <- list(tidied(options[[at]], known[[names(options)[at]]]$kind))
  }
  request <- sprintf(
    "{\"command\":\"%s\",\"model\":%s,\"options\":%s,\"folder\":%s,\"figure\":%s}",
    command, json(unclass(model)), if (length(options) > 0) json(options) else "{}",
    json_texts(getwd()), json_scalars(wants_figure)
  )
  exchange(request, "done")
}

# `given` has the arguments of the command's function, and `more` has its dots.
run_command <- function(command, model, given, more = list()) {
  if (!is.null(model) && !inherits(model, "pspm_model")) {
    stop("the model must come from pspm_model() or pspm_example()", call. = FALSE)
  }
  if (length(more) > sum(nzchar(names(more)))) {
    stop("name each option, as in until = 100", call. = FALSE)
  }
  plots <- given[["plot"]]
  is_shown <- !is.null(plots) && !isFALSE(plots) && is_in_notebook()
  reply <- ask(command, model, c(given[lengths(given) > 0], more), is_shown || isTRUE(plots))
  result <- result_of(reply)
  if (is_shown && !is.null(attr(result, "figure"))) print(figure(result))
  raise(reply, result)
  if (is.null(result)) invisible() else result
}

print.pspm_text <- function(x, ...) {
  cat(x)
  invisible(x)
}

sweep <- function(x, ...) UseMethod("sweep")

sweep.default <- function(x, ...) base::sweep(x, ...)

# The generic of simulate() has these two, and simulate(model, 100) would fill the first.
refuse_random <- function(nsim, seed) {
  if (is.null(nsim) && is.null(seed)) return()
  stop("a model has no 'nsim' or 'seed'; name each option, as in until = 100", call. = FALSE)
}
