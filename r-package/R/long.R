#' From a long table to a matrix with its annotation
#'
#' Turns a table with one row per feature and sample, as Olink's tools and `tidyr::pivot_longer()` give,
#' into data that every test takes.
#'
#' Ids keep the order in which they first appear. A combination that the table lacks is `NA`, and one that
#' it repeats is an error. Other columns become annotation if they are constant per sample, or per feature.
#'
#' @param table A data.frame or tibble.
#' @param feature,sample The name of the column with the ids, or of several that identify one together. Their
#'   entries are then joined with `_`, and each column is also annotation.
#' @param value The name of the column with the measurements.
#' @return A [wilx_dataset].
#' @examples
#' long <- cbind(sleep, measure = "extra sleep")
#' study <- wilx_from_long(long, "measure", c("ID", "group"), "extra")
#' WilxTest(study, 2, 1, by = "group", pair.by = "ID")
#' @export
wilx_from_long <- function(table, feature, sample, value) {
  call <- sys.call()
  if (isS4(table) && methods::is(table, "DataFrame")) {
    table <- plain_matrix(table)
  }
  if (!is.data.frame(table)) {
    fail(sprintf("'table' must be a data.frame, but it is of class \"%s\".", class(table)[1L]), call)
  }
  load_methods(table, call)
  columns <- Filter(is_track, as.list(table))
  sent <- Map(function(column, name) {
    if (inherits(column, "integer64") && !name %in% value) {
      column <- as.character(column) # match() would compare its bits as doubles.
    }
    if (name %in% value && (holds_numbers(column) || inherits(column, "difftime"))) {
      c(as_ranked(column, call))
    } else if (name %in% c(feature, sample, value)) {
      distinct <- unique(column)
      factor(id_text(distinct))[match(column, distinct)]
    } else if (is.character(column)) {
      match(column, unique(column))
    } else {
      as.vector(unclass(column))
    }
  }, columns, names(columns))
  wide <- engine("r_bridge.adapters:from_long",
    table = frame_of(sent, nrow(table), NULL), feature = feature, sample = sample, value = value
  )
  tracks <- function(axis) {
    frame_of(lapply(columns[axis$tracks], `[`, axis$rows + 1L), length(axis$rows), NULL)
  }
  new_dataset(wide$values, wide$features$ids, wide$samples$ids, tracks(wide$samples), tracks(wide$features))
}

# 100000 is an id, which as.character() would write as 1e+05.
id_text <- function(ids) {
  if (is_plain(ids) && is.double(ids)) replace(sprintf("%.15g", ids), is.na(ids), NA) else printed(ids)
}
