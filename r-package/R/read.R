#' Read a matrix with its labels and annotation
#'
#' Reads NetCDF, CSV, TSV and other delimited text (also gzipped), xlsx, Parquet, GCT, GEO series
#' matrices, h5ad, loom and 10x Genomics files, with the readers of `pywilx test`. Ids stay text, and a stray
#' word among the numbers is an error. The bookkeeping rows of tools such as HTSeq are left out, with a
#' warning.
#'
#' @param path A local file, or a 10x matrix folder.
#' @param ... Hints for a file whose layout is ambiguous; the error says which one settles it. For any file:
#'   `transpose`, `feature.ids`, `sample.ids`, `missing`. For NetCDF: `variable`, `feature.dim`,
#'   `sample.dim`. For tables: `annotation.columns`, `header.line`, `sep`, `decimal`, `encoding`, `worksheet`,
#'   and these three. `values` names the columns of data, as in `"LFQ intensity *"`. `long` names the columns
#'   of the features, the samples and the values in a long table, as in `c("Assay", "Subject+Visit", "NPX")`.
#'   `leave.out` is `"decoys"`, `"contaminants"` or both; `"none"` keeps even the bookkeeping rows.
#' @return A [wilx_dataset], which every test takes as its data. Its `values` are sparse if the file is.
#' @examples
#' file <- tempfile(fileext = ".csv")
#' writeLines(c("gene,a1,a2,a3,b1,b2,b3", "SEPT2,5,7,9,1,2,3", "00123,1,4,2,3,3,5"), file)
#' study <- wilx_read(file)
#' study$values
#' WilxTest(study, c("a1", "a2", "a3"), c("b1", "b2", "b3"))
#' @export
wilx_read <- function(path, ...) {
  if (!is.character(path) || length(path) != 1L || is.na(path)) {
    fail("'path' must be the name of one file.", sys.call())
  }
  read <- engine("r_bridge.adapters:read", path = path.expand(path), ...)
  if (is.list(read$values)) {
    size <- c(length(read$features), length(read$samples))
    read$values <- do.call(Matrix::sparseMatrix, c(read$values, list(dims = size, index1 = FALSE)))
  }
  new_dataset(
    read$values, read$features, read$samples,
    as_tracks(read$sample_tracks, length(read$samples)), as_tracks(read$feature_tracks, length(read$features))
  )
}

as_tracks <- function(tracks, size) {
  list2DF(lapply(tracks, function(track) replace(track, track %in% "", NA)), size)
}
