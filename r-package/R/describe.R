# Describe an R value for pywilx/r_bridge/from_r.py: a scalar as it is, anything else as list(kind, ...).
describe <- function(x) {
  if (is.null(x)) {
    NULL
  } else if (is.object(x)) {
    describe_object(x)
  } else if (length(x) == 1L && is.null(dim(x)) && (is.numeric(x) || is.logical(x) || is.character(x))) {
    if (is.na(x)) NaN else if (is.character(x)) utf8(x) else x[[1L]]
  } else {
    describe_vector(x)
  }
}

describe_object <- function(x) {
  if (inherits(x, "wilx_data")) {
    x$described
  } else if (is.factor(x) && length(x) == 1L) {
    describe(as.character(x))
  } else if (!is_plain(x) && holds_numbers(x)) {
    describe(plain_numbers(x))
  } else if (is.data.frame(x)) {
    list("table", lapply(unname(as.list(x)), describe_column), utf8(names(x)), utf8(given_row_names(x)))
  } else {
    describe_vector(x)
  }
}

# scale() gives a column as a matrix.
describe_column <- function(x) {
  describe_vector(if (holds_numbers(x) && is_track(x) && !is.null(dim(x))) c(plain_numbers(x)) else x)
}

# A vector whose names the engine is to see, so that it can match them with those of the data.
with_names <- function(x, labels = names(x)) {
  if (is.null(labels) || !is.atomic(x) || length(x) < 2L || length(dim(x)) > 1L) {
    return(x)
  }
  structure(list(described = list("named", describe_vector(x), utf8(labels))), class = "wilx_data")
}

describe_vector <- function(x) {
  if (is.factor(x)) {
    if (anyNA(levels(x))) {
      x <- factor(x, levels(x))
    }
    codes <- as.integer(x) - 1L
    list("factor", describe_numbers(replace(codes, is.na(codes), -1L)), utf8(levels(x)), is.ordered(x))
  } else if (holds_numbers(x)) {
    describe_numbers(x)
  } else if (is.list(x)) {
    list("list", lapply(unname(unclass(x)), describe), utf8(names(x)))
  } else if (is.atomic(x)) {
    list("text", utf8(x), if (anyNA(x)) describe_numbers(is.na(x)))
  } else {
    list("other", class(x)[1L])
  }
}

describe_numbers <- function(x) {
  describe_cells(plain_numbers(x))
}

# The address keeps the memory alive and in place for as long as the description lives: see src/address.c.
describe_cells <- function(x) {
  shape <- dim(x)
  list("numbers", .Call(c_address, x), typeof(x), if (is.null(shape)) length(x) else c(shape))
}

holds_numbers <- function(x) {
  (is.numeric(x) || is.logical(x)) && is.atomic(x)
}

# Text that Python can decode. Bytes that are valid in no declared encoding are written as <e9>.
utf8 <- function(x) {
  if (is.null(x)) {
    return(NULL)
  }
  x <- as.character(x)
  if (!l10n_info()[["UTF-8"]]) {
    Encoding(x[Encoding(x) == "unknown" & validUTF8(x)]) <- "UTF-8"
  }
  x <- enc2utf8(x)
  broken <- !validUTF8(x)
  if (any(broken)) {
    x[broken] <- iconv(x[broken], "UTF-8", "UTF-8", sub = "byte")
  }
  x
}

given_row_names <- function(x) {
  if (!is.data.frame(x) || .row_names_info(x) > 0L) rownames(x)
}
