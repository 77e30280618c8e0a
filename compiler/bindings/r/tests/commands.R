library(pspm)
if (!nzchar(Sys.getenv("PSPM")) && !nzchar(Sys.which("pspm"))) quit()

# X = K - (K - 1) exp(-r t)
relaxing <- "model m
parameters { r = 1 [1/day] \"rate\"   K = 2 [mg] }
environment { state X = 1 [mg] \"stock\"
  X' = r * (K - X) }"
model <- pspm_model(text = relaxing)
program <- pspm:::find_program()
child <- pspm:::child

is_near <- function(found, wanted) isTRUE(all.equal(found, wanted, tolerance = 1e-3))
level <- function(model, ...) equilibrium(model, set = list(...))$X
caught <- function(call) tryCatch(call, error = identity, warning = identity)
complains <- function(call, text) grepl(text, conditionMessage(caught(call)), fixed = TRUE)
test <- function(name, body) {
  cat(name, "\n")
  folder <- tempfile()
  dir.create(folder)
  before <- setwd(folder)
  on.exit(setwd(before))
  body
}

test("every command and option of the command line is there", {
  matches <- function(pattern, ...) {
    lines <- system2(program, c(..., "--help"), stdout = TRUE)
    sub(pattern, "\\1", grep(pattern, lines, value = TRUE, perl = TRUE), perl = TRUE)
  }
  renamed <- c(continue = "continuation", plot = "pspm_plot", examples = "pspm_examples")
  commands <- matches("^  (\\w+)  .*")
  stopifnot("simulate" %in% commands)
  for (command in commands) {
    own <- getS3method(command, "pspm_model", optional = TRUE, envir = globalenv())
    if (is.null(own)) own <- getExportedValue("pspm", c(na.omit(renamed[command]), command)[[1]])
    keywords <- names(formals(own))
    keywords <- keywords[-seq_len(match("...", keywords))]
    stopifnot(setequal(gsub("_", "-", keywords), matches("^  (?:-\\w, )?--([\\w-]+).*", command)))
  }
})

test("numbers go there and back to the last bit", {
  values <- c(1 / 3, pi, 1e5 + 0.1)
  stopifnot(identical(sweep(model, vary = list(K = values), until = 50)$K, values))
})

test("options take R's usual forms", stopifnot(
  identical(sweep(model, vary = list(K = "1:2:3"), until = 50, log = FALSE)$K, c(1, 1.5, 2)),
  identical(simulate(model, times = 1:2)$t, c(1, 2)),
  is_near(equilibrium(model, set = c(K = 3, r = 2))$X, 3),
  is_near(equilibrium(model, set = data.frame(K = 4))$X, 4),
  is_near(equilibrium(model, set = list(K = c(a = 5)), tol = c(b = 1e-6))$X, 5),
  identical(sweep(diag(2), 1, 1), base::sweep(diag(2), 1, 1))
))

test("columns have types and units, even when empty", {
  rows <- continuation(model, vary = list(K = c(1, 2)), no_stability = TRUE)
  types <- c(branch = "integer", point = "character", X = "double", stable = "logical")
  stopifnot(
    identical(vapply(rows[names(types)], typeof, ""), types), is.na(rows$point), is.na(rows$stable),
    attr(rows, "units")[["X"]] == "mg", attr(rows, "descriptions")[["X"]] == "stock"
  )
})

test("data frames serve as files", {
  data <- data.frame(t = 1:8 / 2, X = c(NA, 5 - 4 * exp(-0.7 * 2:8 / 2)))
  best <- suppressWarnings(fit(
    model, data = list(data[1:4, ], data[5:8, ]), estimate = c("r", "K"), no_intervals = TRUE
  ))
  stopifnot(is_near(best$value, c(0.7, 5)), is_near(equilibrium(model, params = best)$X, 5))
})

test("faults and warnings are conditions, with the model's line", {
  fault <- caught(pspm_model(text = sub("(K -", "(k -", relaxing, fixed = TRUE)))
  doubt <- caught(pspm_model(text = sub("2 [mg]", "2 [day]", relaxing, fixed = TRUE)))
  exploding <- pspm_model(text = c("model m", "environment { state X = 1  X' = X^2 }"))
  failure <- caught(simulate(exploding, until = 2, every = 0.25))
  stopifnot(
    inherits(fault, "pspm_input_error"), fault$line == 4,
    inherits(doubt, "pspm_warning"), doubt$line == 4,
    inherits(failure, "pspm_computation_error"), is_near(failure$result$X[3], 2),
    complains(simulate(model, untl = 1), "did you mean 'until'"),
    complains(simulate(model, 100), "until = 100"),
    complains(level(model, K = NA_real_), "'NA' is not a number")
  )
})

test("text stays text", {
  name <- "-$(touch hit) `touch hit`; \"\u00e9\\.pspm"
  writeLines(relaxing, name)
  file.symlink(program, paste0(name, "x"))
  named <- Sys.getenv("PSPM")
  Sys.setenv(PSPM = paste0(name, "x"))
  stopifnot(is_near(level(pspm_model(name)), 2), length(dir()) == 2)
  Sys.setenv(PSPM = "nowhere")
  stopifnot(complains(level(model), "pspm-VERSION-linux-x86_64.tar.gz"))
  Sys.setenv(PSPM = named)
})

test("a figure comes with the result", if (nzchar(Sys.which("gnuplot"))) {
  stopifnot(grepl("</svg>", figure(simulate(model, until = 1, plot = TRUE))), length(dir()) == 0)
})

test("one child serves every call, and forks have their own", {
  level(model)
  process <- child$greeting$process
  stopifnot(
    is_near(unlist(parallel::mclapply(3:6, function(k) level(model, K = k), mc.cores = 2)), 3:6),
    is_near(level(unserialize(serialize(model, NULL))), 2), child$greeting$process == process
  )
  closeAllConnections()
  stopifnot(is_near(level(model), 2))
})

# A watched command never ends, and its first note shows that it has begun.
signal_once_busy <- function(process, signal) {
  force(process)
  send <- function(note) tools::pskill(process, signal)
  tryCatch(
    withCallingHandlers(simulate(model, until = 1, watch = TRUE), message = send),
    interrupt = identity, error = identity
  )
}

test("Ctrl-C and the death of the program leave R and the model alive", stopifnot(
  inherits(signal_once_busy(Sys.getpid(), tools::SIGINT), "interrupt"), is_near(level(model), 2),
  inherits(signal_once_busy(child$greeting$process, tools::SIGKILL), "pspm_error"),
  is_near(level(model), 2)
))

test("the examples of the manual run", if (nzchar(Sys.getenv("PSPM_SOURCE"))) {
  pages <- file.path(Sys.getenv("PSPM_SOURCE"), c("README.md", "docs/r.md"))
  text <- paste(unlist(lapply(pages, readLines)), collapse = "\n")
  blocks <- function(language) {
    pattern <- sprintf("(?s)```%s\n\\K.*?(?=```)", language)
    regmatches(text, gregexpr(pattern, text, perl = TRUE))[[1]]
  }
  writeLines(blocks("pspm")[1], "fleas.pspm")
  stopifnot(length(blocks("r")) > 2)
  eval(parse(text = blocks("r")), new.env())
})
