# A long data.frame and `value ~ group` as a dataset (`data`), and the name of its track of groups (`by`).
# `design` lists the arguments that name further columns.
long_study <- function(table, formula, feature, design, call) {
  if (!is.data.frame(table)) {
    fail("With a formula, 'data' must be a long data.frame.", call)
  }
  load_methods(table, call)
  named <- Filter(length, c(list(feature = feature), design))
  for (name in names(named)) {
    check_columns(table, named[[name]], name, call)
  }
  sides <- formula_columns(table, formula, call)
  by <- names(sides)[2L]
  columns <- Filter(is_track, as.list(table))
  columns[setdiff(all.vars(formula[[2L]]), unlist(named))] <- NULL
  columns[by] <- sides[2L]
  own <- utils::tail(make.unique(c(names(columns), "feature", "sample", "value")), 3L)
  if (is.null(feature)) {
    feature <- own[1L]
    columns[[feature]] <- rep(names(sides)[1L], nrow(table))
  }
  first <- first_of_sample(columns, feature, c(by, unlist(design)))
  columns[own[-1L]] <- list(factor(first, unique(first), paste("row", unique(first))), sides[[1L]])
  data <- tryCatch(
    wilx_from_long(frame_of(columns, nrow(table), NULL), feature, own[2L], own[3L]),
    wilx_error = function(error) fail(conditionMessage(error), call)
  )
  # The advice of a warning must start from the user's table.
  attr(data, "long") <- list(
    formula = deparse1(formula), values = all.vars(formula[[2L]]), by = all.vars(formula[[3L]]),
    feature = named$feature
  )
  list(data = data, by = by)
}

check_columns <- function(table, wanted, name, call) {
  if (!is.character(wanted) || (length(wanted) > 1L && !name %in% c("feature", "covariates"))) {
    fail(sprintf("With a formula, '%s' must be the name of a column of 'data'.", name), call)
  }
  for (column in setdiff(wanted, names(table))) {
    known <- first_few(names(table), 100L)
    fail(sprintf("'%s' names the unknown column \"%s\". The columns are %s.", name, column, known), call)
  }
}

# The values and the groups, under their names in the formula.
formula_columns <- function(table, formula, call) {
  if (length(formula) != 3L || length(all.vars(formula[[3L]])) != 1L || "." %in% all.vars(formula)) {
    fail("The formula must be like value ~ group. Give other columns as 'within' or 'pair.by'.", call)
  }
  check_columns(table, all.vars(formula[[3L]]), "by", call)
  if (is.name(formula[[2L]])) {
    check_columns(table, all.vars(formula[[2L]]), "by", call)
  }
  sides <- as.list(stats::model.frame(formula, table, na.action = stats::na.pass))
  if (length(sides) != 2L || NCOL(sides[[1L]]) != 1L || !holds_numbers(sides[[1L]])) {
    fail(sprintf("\"%s\" must be one column of numbers, as in value ~ group.", names(sides)[1L]), call)
  }
  sides
}

# For each row, the first row of its sample. A test sees one feature, so rows that agree in the `design` can
# be lined up as they come. Other columns help if they add few samples, as a subject's id does: they then
# stay as annotation, in which the engine notices repeated subjects.
first_of_sample <- function(columns, feature, design) {
  features <- first_alike(columns[feature])
  lined_up <- function(cell) first_alike(list(cell, occurrence(first_alike(list(features, cell)))))
  cell <- first_alike(columns[design])
  first <- lined_up(cell)
  most <- 1.5 * length(unique(first))
  for (column in columns[setdiff(names(columns), c(feature, design))]) {
    if (!identical(column[first], column) && length(unique(column)) <= most) {
      finer <- first_alike(list(cell, column))
      if (length(unique(finer)) <= most && length(unique(other <- lined_up(finer))) <= most) {
        cell <- finer
        first <- other
      }
    }
  }
  first
}

# For each row, the first that has the same entries in all the `columns`.
first_alike <- function(columns) {
  first <- NULL
  for (column in columns) {
    column <- if (is.object(column) && !is.factor(column)) printed(column) else unclass(column)
    pairs <- if (is.null(first)) column else first + as.double(length(first)) * match(column, column)
    first <- match(pairs, pairs)
  }
  first
}

# For each row, how often its code has come up so far.
occurrence <- function(codes) {
  replace(codes, order(codes), sequence(tabulate(codes)))
}
