# Prepare the argument `name` as the engine's features by samples, without copying its numbers. A vector
# is one feature. The result has `rows` and `columns` (the names, or NULL) and `dim`.
as_data <- function(x, name, transpose = FALSE, call = sys.call(sys.parent())) {
  if (is.null(x) || inherits(x, "wilx_data")) {
    return(x)
  }
  x <- assay_of(x)
  if (is.data.frame(x) && transpose) {
    x <- frame_as_matrix(x, name, call)
  }
  if (length(dim(x)) > 2L) {
    fail(sprintf("'%s' must have two dimensions, not %d.", name, length(dim(x))), call)
  }
  data <- if (length(dim(x)) < 2L) {
    list(rows = NULL, columns = names(x), dim = c(1L, length(x)))
  } else if (transpose) {
    list(rows = colnames(x), columns = rownames(x), dim = rev(dim(x)))
  } else {
    list(rows = given_row_names(x), columns = colnames(x), dim = dim(x))
  }
  data$described <- describe_data(x, utf8(data$rows), utf8(data$columns), transpose, name, call)
  class(data) <- "wilx_data"
  data
}

describe_data <- function(x, rows, columns, transpose, name, call) {
  if (holds_numbers(x)) {
    list("matrix", describe_numbers(x), rows, columns, transpose)
  } else if (is.data.frame(x)) {
    cells <- lapply(unname(as.list(x)), function(column) {
      if (is_numeric_column(column)) describe_numbers(column) else column_type(column)
    })
    list("columns", cells, rows, columns, nrow(x))
  } else if (inherits(x, "dgCMatrix")) {
    list("sparse", lapply(list(x@x, x@i, x@p, x@Dim), describe_numbers), rows, columns, transpose)
  } else {
    found <- if (is.matrix(x)) paste("a", typeof(x), "matrix") else sprintf("of class \"%s\"", class(x)[1L])
    fail(sprintf("'%s' must be a numeric matrix or data.frame, but it is %s.", name, found), call)
  }
}

is_numeric_column <- function(column) {
  holds_numbers(column) && NCOL(column) == 1L && length(dim(column)) < 3L
}

column_type <- function(column) {
  if (is.matrix(column)) "matrix" else if (is.factor(column)) "factor" else class(column)[1L]
}

frame_as_matrix <- function(x, name, call) {
  for (j in which(!vapply(x, is_numeric_column, NA))) {
    text <- "'%s' must be numeric, but column %d (\"%s\") holds %s values."
    fail(sprintf(text, name, j, names(x)[j], column_type(x[[j]])), call)
  }
  cells <- as.double(unlist(lapply(x, as.double), use.names = FALSE))
  structure(cells, dim = dim(x), dimnames = list(given_row_names(x), names(x)))
}

is_dataset <- function(x) {
  is.list(x) && !is.data.frame(x) && length(dim(x[["values"]])) == 2L
}

# The matrix inside a container: base, a data.frame or a dgCMatrix.
assay_of <- function(x) {
  if (!isS4(x)) {
    return(if (is_dataset(x)) x[["values"]] else x)
  }
  if (methods::is(x, "ExpressionSet")) {
    Biobase::exprs(x)
  } else if (methods::is(x, "SummarizedExperiment")) {
    assay_of(SummarizedExperiment::assay(x))
  } else if (methods::is(x, "sparseMatrix")) {
    methods::as(methods::as(methods::as(x, "CsparseMatrix"), "generalMatrix"), "dMatrix")
  } else if (methods::is(x, "DataFrame")) {
    methods::as(x, "data.frame")
  } else if (length(dim(x)) == 2L) {
    methods::as(x, "matrix")
  } else {
    x
  }
}

# One label per sample: `groups` itself, or the annotation of `x` that it names.
sample_groups <- function(x, groups, name = "groups", call = sys.call(sys.parent())) {
  tracks <- if (is_dataset(x)) {
    x[["sample.tracks"]]
  } else if (isS4(x) && methods::is(x, "ExpressionSet")) {
    Biobase::pData(x)
  } else if (isS4(x) && methods::is(x, "SummarizedExperiment")) {
    SummarizedExperiment::colData(x)
  }
  if (is.data.frame(groups)) {
    fail(sprintf("'%s' must hold one label per sample, not a data.frame. Give its column.", name), call)
  }
  if (is.null(tracks) || !is.character(groups) || length(groups) != 1L) {
    return(with_names(as_groups(groups), names(groups)))
  }
  if (!groups %in% names(tracks)) {
    known <- if (length(tracks)) toString(dQuote(names(tracks), FALSE), width = 200L) else "none"
    fail(sprintf("'%s' names no sample annotation: \"%s\". Known names: %s.", name, groups, known), call)
  }
  as_groups(tracks[[groups]])
}

# Text and logicals take R's order and spelling. The engine sorts text that is all numbers by value.
as_groups <- function(labels) {
  if (length(labels) < 2L || length(dim(labels)) > 1L || !(is.character(labels) || is.logical(labels))) {
    return(labels)
  }
  known <- setdiff(as.character(labels), c(NA, ""))
  if (all(is.finite(suppressWarnings(as.numeric(known))))) labels else factor(labels, sort(known))
}

# The names of groups, spelt as in as_groups().
as_labels <- function(labels) {
  if (is.logical(labels) || is.factor(labels)) as.character(labels) else labels
}

# An R index into `size` columns (or rows) in the engine's terms: names, a mask, or positions from 0.
as_index <- function(index, size, name, call = sys.call(sys.parent())) {
  refuse <- function(...) fail(paste0("'", name, "' ", ...), call)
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
    index <- seq_len(size)[index]
  }
  I(as.vector(index) - 1)
}
