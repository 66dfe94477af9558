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
  if (is.object(x)) {
    if (is.ordered(x)) as.list(utf8(levels(x))) else if (inherits(x, "difftime")) TRUE
  }
}
