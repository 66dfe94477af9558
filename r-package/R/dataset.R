# What wilx_read() and its relatives give. The tracks are data.frames with a row per sample or feature.
new_dataset <- function(values, features, samples, sample_tracks, feature_tracks) {
  dimnames(values) <- list(features, samples)
  fields <- list(
    values = values, features = features, samples = samples,
    sample.tracks = sample_tracks, feature.tracks = feature_tracks
  )
  structure(fields, class = c("wilx_dataset", "list"))
}

# Any list with a matrix of `values` will do: version 0.1 saved them without a class.
is_dataset <- function(x) {
  is.list(x) && !is.data.frame(x) && length(dim(x[["values"]])) == 2L
}

#' A matrix with its labels and annotation
#'
#' [wilx_read()] and [wilx_from_long()] give a list of class `wilx_dataset`, which every test takes as its
#' data. It has the `dim()` and `dimnames()` of its matrix, and `x[i, j]` keeps some features and samples
#' together with their annotation.
#'
#' Its fields are `values` (a double matrix with dimnames, or a `dgCMatrix`), the ids `features` and
#' `samples`, and the data.frames `sample.tracks` and `feature.tracks`.
#'
#' @param x A `wilx_dataset`.
#' @param i,j Features and samples: positions, names or logical masks. A single index, as in `x["values"]`,
#'   picks fields as in any list.
#' @param drop Must be `FALSE`. For a vector, index `x$values`.
#' @param ... Not used.
#' @return `x[i, j]` is a `wilx_dataset`.
#' @examples
#' study <- wilx_from_long(cbind(sleep, measure = "extra sleep"), "measure", c("ID", "group"), "extra")
#' study
#' dim(study[, study$sample.tracks$group == 1])
#' @name wilx_dataset
#' @export
print.wilx_dataset <- function(x, ...) {
  count <- function(n, noun) paste0(format(n, big.mark = ","), " ", noun, if (n != 1L) "s")
  kind <- if (isS4(x$values)) "Sparse dataset" else "Dataset"
  cat(kind, " of ", count(nrow(x), "feature"), " by ", count(ncol(x), "sample"), "\n", sep = "")
  lines <- list(
    features = x$features, samples = x$samples,
    sample.tracks = names(x$sample.tracks), feature.tracks = names(x$feature.tracks)
  )
  for (field in names(Filter(length, lines))) {
    cat("$", field, ": ", first_few(lines[[field]], getOption("width") - nchar(field) - 22L), "\n", sep = "")
  }
  invisible(x)
}

first_few <- function(labels, width) {
  shown <- encodeString(utils::head(labels, 40L))
  shown <- ifelse(nchar(shown, "width") > 40L, paste0(strtrim(shown, 37L), "..."), shown)
  n <- max(1L, sum(cumsum(nchar(shown, "width") + 2L) <= width))
  more <- if (length(labels) > n) paste(" and", format(length(labels) - n, big.mark = ","), "more")
  paste0(toString(shown[seq_len(n)]), more)
}

#' @rdname wilx_dataset
#' @export
dim.wilx_dataset <- function(x) {
  dim(x$values)
}

#' @rdname wilx_dataset
#' @export
dimnames.wilx_dataset <- function(x) {
  dimnames(x$values)
}

#' @rdname wilx_dataset
#' @export
`[.wilx_dataset` <- function(x, i, j, drop = FALSE) {
  call <- sys.call()
  if (nargs() - (!missing(drop)) < 3L) {
    return(if (missing(i)) x else unclass(x)[i])
  }
  if (!isFALSE(drop)) {
    fail("A dataset keeps both dimensions. For a vector, index its $values.", call)
  }
  i <- if (missing(i)) seq_len(nrow(x)) else kept_places(i, rownames(x), nrow(x), "feature", call)
  j <- if (missing(j)) seq_len(ncol(x)) else kept_places(j, colnames(x), ncol(x), "sample", call)
  rows_of <- function(tracks, rows) `rownames<-`(tracks[rows, , drop = FALSE], NULL)
  x$values <- x$values[i, j, drop = FALSE]
  x$features <- x$features[i]
  x$samples <- x$samples[j]
  x$feature.tracks <- rows_of(x$feature.tracks, i)
  x$sample.tracks <- rows_of(x$sample.tracks, j)
  x
}

# Stricter than a matrix, which would recycle a mask, take a factor's codes and make up rows for NA.
kept_places <- function(index, labels, size, kind, call) {
  if (is.logical(index) && !length(index) %in% c(1L, size)) {
    fail(sprintf("The mask has %d entries, but there are %d %ss.", length(index), size, kind), call)
  }
  if (anyNA(index)) {
    fail(sprintf("The index of the %ss holds NA. which() leaves those out of a mask.", kind), call)
  }
  by_name <- is.character(index) || is.factor(index)
  places <- if (by_name) match(as.character(index), labels) else seq_len(size)[index]
  if (anyNA(places)) {
    absent <- if (by_name) dQuote(index[is.na(places)][1L], FALSE) else max(index)
    fail(sprintf("There is no %s %s.", kind, absent), call)
  }
  places
}
