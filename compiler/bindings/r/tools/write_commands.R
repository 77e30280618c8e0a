# Writes a function and a page of help for each command, from the program's own list. It runs when
# the package is installed. Without the program, those that came with the package stay.

source("R/program.R")

if (file.exists("R/commands.R") && inherits(try(ensure_child(), silent = TRUE), "try-error")) quit()
ensure_child()

# The commands whose functions differ from `name(model, ...)`.
special <- list(
  continue = list(name = "continuation"),
  simulate = list(is_method = TRUE, first = c("object", "nsim = NULL", "seed = NULL")),
  sweep = list(is_method = TRUE, first = "x"),
  plot = list(name = "pspm_plot", first = "picture"),
  examples = list(name = "pspm_examples", first = "name = NULL")
)

forms <- c(
  flag = "\\code{TRUE} or \\code{FALSE}",
  number = "A number",
  values = "As \\code{list(K = 0.5)}",
  range = "As \\code{list(K = c(A, B))}",
  grid = "As \\code{list(K = c(1, 2, 5))} or \\code{list(K = \"A:B:N\")}",
  file = "A path",
  text = "A text or a vector"
)

escaped <- function(text) gsub("([%{}\\\\])", "\\\\\\1", text)

signature <- function(head, arguments) {
  words <- gsub(" ", "~", arguments, fixed = TRUE)
  lines <- strwrap(paste0(head, "(", paste(words, collapse = ", "), ")"), 80, exdent = 4)
  gsub("~", " ", lines, fixed = TRUE)
}

option_help <- function(name, option) {
  form <- forms[[option$kind]]
  if (length(option$choices) > 0) {
    form <- paste0("\\code{\"", option$choices, "\"}", collapse = " or ")
  }
  if (option$is_optional_value || name == "plot") form <- paste0(form, ", or \\code{TRUE}")
  if (nzchar(option$value)) form <- sprintf("%s (%s)", form, escaped(option$value))
  help <- if (nzchar(option$help)) escaped(option$help) else "Repeatable."
  sprintf("\\item{%s}{%s. %s}", name, form, help)
}

help_page <- function(command, about, own, arguments) {
  is_method <- isTRUE(own$is_method)
  head <- if (is_method) sprintf("\\method{%s}{pspm_model}", command) else own$name
  c(
    sprintf("\\name{%s}", own$name),
    sprintf("\\alias{%s}", own$name),
    if (command == "sweep") c("\\alias{sweep}", "\\alias{sweep.default}"),
    sprintf("\\title{%s}", escaped(sub("\\.$", "", about$summary))),
    sprintf("\\description{The command \\code{pspm %s}. %s}", command, escaped(about$details)),
    "\\usage{", signature(head, arguments), "}",
    "\\arguments{",
    if (about$takes_model) sprintf("\\item{%s}{A \\code{\\link{pspm_model}}.}", own$first[1]),
    if (command == "simulate") "\\item{nsim, seed}{Not allowed: the model is deterministic.}",
    "\\item{...}{Options of a newer program.}",
    unlist(Map(option_help, names(about$options), about$options)),
    "}",
    "\\value{See \\link{pspm} for the results, and for the ways to give an option.}"
  )
}

code <- "# Written by tools/write_commands.R."
for (command in names(child$greeting$commands)) {
  about <- child$greeting$commands[[command]]
  own <- utils::modifyList(list(name = command, first = "model"), as.list(special[[command]]))
  if (isTRUE(own$is_method)) own$name <- paste0(command, ".pspm_model")
  keywords <- names(about$options)
  named <- setdiff(keywords, sub(" .*", "", own$first))
  arguments <- c(own$first, "...", sprintf("%s = NULL", named))
  code <- c(
    code, "", signature(paste(own$name, "<- function"), arguments), "{",
    if (command == "simulate") "  refuse_random(nsim, seed)",
    signature("  given <- list", sprintf("%s = %s", keywords, keywords)),
    sprintf("  run_command(\"%s\", %s, given, list(...))", command,
            if (about$takes_model) own$first[1] else "NULL"),
    "}"
  )
  writeLines(help_page(command, about, own, arguments), sprintf("man/command-%s.Rd", command))
}
writeLines(code, "R/commands.R")
end_child()
