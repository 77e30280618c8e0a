# The program, as a child process that stays alive. It is reached through two named pipes.

child <- new.env()

find_program <- function() {
  named <- Sys.getenv("PSPM")
  path <- Sys.getenv("PATH")
  places <- c(path.expand(named), file.path(strsplit(path, ":", fixed = TRUE)[[1]], "pspm"))
  if (nzchar(named)) places <- places[1]
  found <- places[utils::file_test("-f", places) & utils::file_test("-x", places)]
  if (length(found) > 0) return(normalizePath(found[1]))
  stop(pspm_condition(paste0(
    if (nzchar(named)) sprintf("PSPM is '%s', which is no program.", named),
    if (!nzchar(named)) "The program pspm is not on the PATH.",
    "\nUnpack pspm-VERSION-linux-x86_64.tar.gz, which './dev package' makes from the source of",
    "\npspm, and then say where it is: Sys.setenv(PSPM = \"FOLDER/bin/pspm\"), or in ~/.Renviron."
  ), "error"))
}

# `kind` is "error" or "warning". `file` and `line` are the first place that the text names.
pspm_condition <- function(text, kind, subclass = NULL, result = NULL) {
  place <- regmatches(text, regexec("(?m)^([^\n:]+):([0-9]+):[0-9]+: ", text, perl = TRUE))[[1]]
  line <- as.integer(place[3])
  structure(
    list(message = text, call = NULL, file = place[2], line = line, result = result),
    class = c(subclass, paste0("pspm_", kind), kind, "condition")
  )
}

start_child <- function() {
  program <- find_program()
  pipes <- tempfile(c("pspm-requests", "pspm-replies"), tempdir(check = TRUE), paste0(Sys.getpid()))
  for (pipe in pipes) close(fifo(pipe, "w+"))
  # The shell is given names of variables, and so never reads a path as a command.
  Sys.setenv(PSPM_CHILD = program, PSPM_REQUESTS = pipes[1], PSPM_REPLIES = pipes[2])
  on.exit({
    Sys.unsetenv(c("PSPM_CHILD", "PSPM_REQUESTS", "PSPM_REPLIES"))
    unlink(pipes)
  })
  system("exec \"$PSPM_CHILD\" --serve <\"$PSPM_REQUESTS\" >\"$PSPM_REPLIES\" 2>&1", wait = FALSE)
  child$requests <- file(pipes[1], "wb", raw = TRUE)
  child$replies <- file(pipes[2], "rb", raw = TRUE)
  child$pipes <- pipes
  child$owner <- Sys.getpid()
  child$named <- Sys.getenv("PSPM")
  child$greeting <- exchange(NULL, "commands")
}

# Not so after closeAllConnections(), when its number may have gone to another.
is_connected <- function(connection, pipe) {
  connection %in% getAllConnections() && summary(connection)$description == pipe
}

# With `is_busy`, its command first writes the rows that it has to its files.
end_child <- function(is_busy = FALSE) {
  ended <- as.list(child)
  rm(list = names(ended), envir = child)
  if (is.null(ended$pipes)) return(invisible())
  if (is_busy && !is.null(ended$greeting)) {
    tools::pskill(ended$greeting$process, tools::SIGTERM)
    while (length(readLines(ended$replies, 1, warn = FALSE)) > 0) next
  }
  if (is_connected(ended$requests, ended$pipes[1])) {
    suppressWarnings(try(close(ended$requests), silent = TRUE)) # Nobody may be reading.
  }
  if (is_connected(ended$replies, ended$pipes[2])) close(ended$replies)
}

# A forked R, as in parallel::mclapply, starts its own.
ensure_child <- function() {
  is_usable <- identical(child$owner, Sys.getpid()) && child$named == Sys.getenv("PSPM") &&
    is_connected(child$requests, child$pipes[1]) && is_connected(child$replies, child$pipes[2]) &&
    file.exists(file.path("/proc", child$greeting$process, "exe"))
  if (is_usable) return(invisible())
  end_child()
  start_child()
}

# If anything comes between, such as Ctrl-C, the child is ended.
exchange <- function(request, awaited) {
  is_busy <- TRUE
  on.exit(end_child(is_busy))
  if (!is.null(request)) {
    writeLines(request, child$requests, useBytes = TRUE)
    flush(child$requests)
  }
  last_words <- character()
  while (length(line <- readLines(child$replies, 1, warn = FALSE, encoding = "UTF-8")) > 0) {
    if (line == "{}") {
      Sys.sleep(0) # R looks for Ctrl-C here.
    } else if (startsWith(line, "{") && endsWith(line, "}")) {
      received <- jsonlite::parse_json(line)
      if (!is.null(received[[awaited]])) {
        on.exit()
        return(received)
      }
      message("note: ", received$note)
    } else {
      last_words <- c(last_words, line)
    }
  }
  is_busy <- FALSE
  when <- if (is.null(request)) "at its start; is it older than 0.2?" else "during the command"
  text <- paste(c(paste("the program pspm ended", when), last_words), collapse = "\n")
  stop(pspm_condition(text, "error"))
}

.onUnload <- function(path) end_child() # nolint: object_name_linter.
