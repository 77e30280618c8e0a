# Options as JSON. jsonlite's own writer would take as long as a small model's equilibrium.

json_texts <- function(texts) {
  texts <- enc2utf8(texts)
  for (at in grep("[\"\\\\\001-\037]", texts, useBytes = TRUE)) {
    quoted <- jsonlite::toJSON(texts[at], auto_unbox = TRUE)
    texts[at] <- substr(quoted, 2, nchar(quoted) - 1)
  }
  paste0("\"", texts, "\"", recycle0 = TRUE)
}

json_scalars <- function(values) {
  if (is.numeric(values)) return(sprintf(ifelse(is.finite(values), "%.17g", "\"%g\""), values))
  if (is.logical(values) && !anyNA(values)) return(ifelse(values, "true", "false"))
  json_texts(as.character(values))
}

# With every digit, of which write.csv keeps only fifteen.
csv_text <- function(frame) {
  cells <- lapply(frame, function(column) {
    if (is.numeric(column)) return(sprintf("%.17g", as.double(column)))
    quoted <- paste0("\"", gsub("\"", "\"\"", as.character(column), fixed = TRUE), "\"")
    ifelse(is.na(column), "NA", quoted)
  })
  header <- paste0("\"", gsub("\"", "\"\"", names(frame), fixed = TRUE), "\"", collapse = ",")
  paste0(c(header, do.call(paste, c(unname(cells), sep = ","))), "\n", collapse = "")
}

# What has names is an object, and any other list or longer vector is an array.
json <- function(value) {
  if (is.null(value)) return("null")
  if (is.data.frame(value)) value <- list(csv = csv_text(value))
  if (!is.list(value) && !is.atomic(value)) {
    stop("no option of pspm takes a ", class(value)[1], call. = FALSE)
  }
  items <- if (is.list(value)) vapply(value, json, "") else json_scalars(value)
  if (!is.null(names(value))) {
    if (anyDuplicated(names(value)) > 0) {
      stop("'", names(value)[anyDuplicated(names(value))], "' is given twice", call. = FALSE)
    }
    members <- paste0(json_texts(names(value)), ":", items, recycle0 = TRUE)
    return(paste0("{", paste(members, collapse = ","), "}"))
  }
  if (length(items) == 1 && !is.list(value)) return(items)
  paste0("[", paste(items, collapse = ","), "]")
}
