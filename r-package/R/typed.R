# Vectors whose class changes what their stored numbers mean.

class_packages <- c(
  haven_labelled = "haven", labelled_spss = "haven", integer64 = "bit64", bit = "bit", hms = "hms"
)

# readRDS() brings a classed vector back without its methods, and is.na() then misses its missing values.
load_methods <- function(x, call = NULL) {
  if (is.list(x)) {
    lapply(Filter(is.object, unclass(x)), load_methods, call)
    return(invisible())
  }
  for (kind in intersect(oldClass(x), names(class_packages))) {
    harmless <- kind == "hms" || (kind == "haven_labelled" && !inherits(x, "haven_labelled_spss"))
    if (!requireNamespace(class_packages[[kind]], quietly = TRUE) && !harmless) {
      text <- "Values of class \"%s\" can only be read by the package %s. Install it."
      fail(sprintf(text, class(x)[1L], class_packages[[kind]]), call)
    }
  }
}

is_plain <- function(x) {
  !is.object(x) || identical(oldClass(x), "AsIs")
}

# The numbers that `x` stands for, by its own is.na() and conversion, in its shape.
plain_numbers <- function(x, call = NULL) {
  if (is_plain(x)) {
    return(x)
  }
  load_methods(x, call)
  unloaded <- inherits(x, "haven_labelled") && !isNamespaceLoaded("haven")
  values <- if (is.logical(x)) as.logical(x) else as.double(if (unloaded) unclass(x) else x)
  missing <- is.na(x)
  if (length(values) != length(missing) || (!is.null(dim(x)) && length(values) != prod(dim(x)))) {
    fail(sprintf("Values of class \"%s\" are not plain numbers. Convert them first.", class(x)[1L]), call)
  }
  values[as.vector(missing)] <- NA
  dim(values) <- dim(x)
  values
}

is_rankable <- function(x) {
  holds_numbers(x) || is.ordered(x) || inherits(x, "difftime")
}

# Durations are in seconds, whatever their unit. Rounding keeps 100 minutes equal to 1.666... hours.
as_ranked <- function(x, call = NULL) {
  if (is_plain(x)) {
    x
  } else if (is.ordered(x)) {
    structure(match(levels(x), levels(x), incomparables = NA)[unclass(x)], dim = dim(x))
  } else if (inherits(x, "difftime")) {
    structure(signif(as.double(x, units = "secs"), 14L), dim = dim(x))
  } else {
    plain_numbers(x, call)
  }
}

# What the numbers of as_ranked() stand for: ordered levels, seconds (TRUE) or themselves (NULL).
scale_of <- function(x) {
  if (is.ordered(x)) as.list(utf8(levels(x))) else if (inherits(x, "difftime")) TRUE
}

# Labels as they print. Text takes R's order, but the engine sorts text that is all numbers by value.
# The order of conditions and subjects plays no part, which spares sorting them.
group_labels <- function(labels, name = "groups") {
  labels <- decoded(labels)
  if (is.factor(labels) || length(dim(labels)) > 1L) {
    labels
  } else if (!is_plain(labels) && (is.atomic(labels) || inherits(labels, "POSIXlt"))) {
    load_methods(labels)
    distinct <- labels[!duplicated(labels) & !is.na(labels)]
    factor(printed(labels), unique(printed(distinct)[order(xtfrm(distinct))]))
  } else if (is.double(labels)) {
    ifelse(labels == trunc(labels), labels, signif(labels, 15L))
  } else if (length(labels) > 1L && (is.logical(labels) || (is.character(labels) && needs_order(name)))) {
    known <- setdiff(as.character(unique(labels)), c(NA, ""))
    if (all(is.finite(suppressWarnings(as.numeric(known))))) labels else factor(labels, sort(known))
  } else {
    labels
  }
}

needs_order <- function(name) {
  !all(name %in% c("by", "pair.by"))
}

printed <- function(x) {
  load_methods(x)
  coded <- inherits(x, "haven_labelled")
  text <- as.character(if (coded) as.vector(unclass(x)) else x)
  replace(text, is.na(x), NA)
}

# One label per sample, or the name of an annotation. The engine matches its names with the samples'.
as_groups <- function(labels, name = "groups", call = sys.call(sys.parent())) {
  if (is.data.frame(labels) || (isS4(labels) && length(dim(labels)) == 2L)) {
    fail(sprintf("'%s' must hold one label per sample, not a data.frame. Give its column.", name), call)
  }
  with_names(group_labels(labels, name), names(labels))
}

# The names of groups, spelt as in group_labels().
as_labels <- function(labels) {
  labels <- decoded(labels)
  if (is.logical(labels) || (!is_plain(labels) && (is.atomic(labels) || inherits(labels, "POSIXlt")))) {
    printed(labels)
  } else if (is.double(labels)) {
    group_labels(labels)
  } else {
    labels
  }
}

# A sample sheet: a path, or a table whose row names may be the samples'.
as_sheet <- function(samples) {
  if (is.character(samples) && length(samples) == 1L) {
    return(path.expand(samples))
  }
  if (length(dim(samples)) != 2L) {
    return(samples)
  }
  if (is.matrix(samples)) {
    samples <- as.data.frame(samples)
  } else if (isS4(samples) && methods::is(samples, "AnnotatedDataFrame")) {
    samples <- Biobase::pData(samples)
  }
  columns <- Filter(is_track, lapply(as.list(samples), function(column) {
    if (is.character(column) && !anyDuplicated(column)) column else group_labels(column)
  }))
  frame_of(columns, nrow(samples), given_row_names(samples))
}

is_track <- function(column) {
  is.atomic(column) && !is.null(column) && NCOL(column) == 1L
}
