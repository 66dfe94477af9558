# Prepare the argument `name` as the engine's features by samples, without copying its numbers. A vector
# is one feature. The result has `rows` and `columns` (the names, or NULL) and `dim`.
as_data <- function(x, name, transpose = FALSE, call = sys.call(sys.parent()), assay = NULL) {
  if (is.null(x) || inherits(x, "wilx_data")) {
    return(x)
  }
  container <- if (isS4(x) || is_dataset(x)) x
  x <- assay_of(x, assay, call, choosable = !missing(assay))
  if (length(dim(x)) > 2L) {
    fail(sprintf("'%s' must have two dimensions, not %d.", name, length(dim(x))), call)
  }
  scales <- if (is.data.frame(x)) lapply(unname(unclass(x)), scale_of) else list(scale_of(x))
  if (is.data.frame(x) && transpose) {
    x <- frame_as_matrix(x, name, call)
    scales <- one_scale(scales, name, call)
  }
  data <- labels_of(x, transpose)
  ids <- if (is.data.frame(x)) id_column(x)
  if (length(ids)) {
    data[c("rows", "columns", "ids")] <- list(as.character(x[[ids]]), data$columns[-ids], ids)
    x <- frame_of(unclass(x)[-ids], nrow(x), NULL)
    scales <- scales[-ids]
  }
  cells <- describe_data(x, utf8(data$rows), utf8(data$columns), transpose, name, call)
  data$described <- list("data", cells, if (any(lengths(scales) > 0L)) scales, if (length(ids)) ids - 1L)
  data$container <- container
  data$assay <- unname(assay)
  class(data) <- "wilx_data"
  data
}

labels_of <- function(x, transpose) {
  if (length(dim(x)) < 2L) {
    list(rows = NULL, columns = names(x), dim = c(1L, length(x)))
  } else if (transpose) {
    list(rows = colnames(x), columns = rownames(x), dim = rev(dim(x)))
  } else {
    list(rows = given_row_names(x), columns = colnames(x), dim = dim(x))
  }
}

# The one column of text in a frame whose rows have no names. Numbers that a stray word turned into text are
# not ids. pywilx/data/frames.py has the same rule for Python's frames.
id_column <- function(x) {
  rows <- attr(x, "row.names")
  # Small numbers are what a filter leaves, and large ones are ids, such as Entrez's.
  if (is.character(rows) || max(0L, rows) > 20 * length(rows) || length(x) < 2L) {
    return(NULL)
  }
  is_text <- function(column) is.character(column) || (is.factor(column) && !is.ordered(column))
  place <- which(vapply(unclass(x), is_text, NA, USE.NAMES = FALSE))
  if (length(place) != 1L || is.matrix(x[[place]])) {
    return(NULL)
  }
  head <- stats::na.omit(as.character(x[[place]][seq_len(min(nrow(x), 200L))]))
  numbers <- grepl("^ *[-+<>]? *([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)? *$", head, useBytes = TRUE)
  if (2L * sum(numbers) < length(head) || (place == 1L && !any(grepl("[^0-9]", head, useBytes = TRUE)))) place
}

describe_data <- function(x, rows, columns, transpose, name, call) {
  if (is_rankable(x)) {
    list("matrix", describe_numbers(as_ranked(x, call)), rows, columns, transpose)
  } else if (is.data.frame(x)) {
    cells <- lapply(unname(as.list(x)), function(column) {
      if (is.double(column) && is.null(attributes(column))) {
        return(describe_cells(column))
      }
      if (is_numeric_column(column)) describe_numbers(as_ranked(column, call)) else column_type(column)
    })
    list("columns", cells, rows, columns, nrow(x))
  } else if (inherits(x, "dgCMatrix")) {
    list("sparse", lapply(list(x@x, x@i, x@p, x@Dim), describe_numbers), rows, columns, transpose)
  } else {
    found <- if (is.matrix(x)) paste("a", typeof(x), "matrix") else sprintf("of class \"%s\"", class(x)[1L])
    hint <- if (is.character(x) && length(x) == 1L) " To test a file, read it with wilx_read() first." else ""
    fail(sprintf("'%s' must be a numeric matrix or data.frame, but it is %s.%s", name, found, hint), call)
  }
}

is_numeric_column <- function(column) {
  is_rankable(column) && (is.null(dim(column)) || (NCOL(column) == 1L && length(dim(column)) < 3L))
}

column_type <- function(column) {
  if (is.matrix(column)) "matrix" else if (is.factor(column)) "factor" else class(column)[1L]
}

frame_as_matrix <- function(x, name, call) {
  for (j in which(!vapply(x, is_numeric_column, NA))) {
    text <- "'%s' must be numeric, but column %d (\"%s\") holds %s values."
    fail(sprintf(text, name, j, names(x)[j], column_type(x[[j]])), call)
  }
  cells <- as.double(unlist(lapply(x, as_ranked, call), use.names = FALSE))
  structure(cells, dim = dim(x), dimnames = list(given_row_names(x), names(x)))
}

# The columns of a transposed frame are tested apart, so only ordered levels need to be the same in all.
one_scale <- function(scales, name, call) {
  scales <- unique(scales)
  if (length(scales) > 1L && any(vapply(scales, is.list, NA))) {
    fail(sprintf("'%s' holds ordered factors beside other columns. Test them on their own.", name), call)
  }
  Filter(length, scales)
}

# An R index into `size` columns in the engine's terms: names, a mask, or positions from 0. Leaving columns
# out leaves out that of the `ids` too.
as_index <- function(index, size, name, call = sys.call(sys.parent()), ids = NULL) {
  refuse <- function(...) fail(paste0("'", name, "' ", ...), call)
  index <- decoded(index)
  if (holds_numbers(index) && !is_plain(index)) {
    index <- stats::setNames(plain_numbers(index, call), names(index))
  }
  if (!holds_numbers(index) && !is.character(index)) {
    refuse("must hold numbers, names or a logical mask, but it is of class \"", class(index)[1L], "\".")
  }
  if (anyNA(index)) {
    refuse("holds NA, at position ", which(is.na(index))[1L], ".")
  }
  if (!is.numeric(index)) {
    return(with_names(I(as.vector(index)), if (is.logical(index)) names(index)))
  }
  if (any(index != trunc(index))) {
    refuse("must hold whole numbers, not ", index[index != trunc(index)][1L], ".")
  }
  if (any(index == 0)) {
    refuse(
      "holds 0, but indexes count columns from 1. RcppWilcoxonTest counts rows from 0: ",
      "for a script written against it, use WilxTest(..., legacy = TRUE)."
    )
  }
  if (any(index < 0)) {
    if (any(index > 0)) {
      refuse("mixes positive and negative numbers.")
    }
    if (min(index) < -size) {
      refuse("holds ", min(index), ", which is out of range: there are ", size, " columns.")
    }
    index <- setdiff(seq_len(size)[index], ids)
  }
  I(as.vector(index) - 1)
}
