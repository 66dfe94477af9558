# Labels of samples: given one by one, or as the annotation of a container or a sample sheet.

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
  columns <- Filter(is_track, lapply(as.list(samples), decoded))
  structure(list(columns = columns, rows = given_row_names(samples)), class = "wilx_sheet")
}

is_track <- function(column) {
  (is.atomic(column) || inherits(column, "POSIXlt")) && !is.null(column) && NCOL(column) == 1L
}

# Describe one of a call's `arguments`, with the annotation that the others need of it.
describe_argument <- function(x, arguments) {
  if (inherits(x, "wilx_sheet")) {
    list("sheet", describe_tracks(x$columns, arguments, TRUE), as.list(utf8(names(x$columns))), utf8(x$rows))
  } else if (inherits(x, "wilx_data") && !is.null(x$container)) {
    tracks <- tracks_of(x$container, x$columns)
    described <- describe_tracks(tracks, arguments, isTRUE(x$all_tracks))
    set_aside <- describe_set_aside(x$container, arguments)
    for_advice <- list(as.list(x$assay), as.list(counts_of(x)), lapply(attr(x$container, "long"), as.list))
    c(x$described, list(described, utf8(names(tracks)), set_aside), for_advice)
  } else {
    describe(x)
  }
}

# The 'assay' that would choose a container's raw counts, if it has any.
counts_of <- function(data) {
  x <- data$container
  if (isS4(x) && methods::is(x, "SummarizedExperiment")) {
    intersect("counts", SummarizedExperiment::assayNames(x))
  } else if (isS4(x) && methods::is(x, "Seurat")) {
    named <- intersect(data$assay, names(x@assays))
    held <- x@assays[[c(named, SeuratObject::DefaultAssay(x))[1L]]]
    split <- methods::.hasSlot(held, "layers")
    if (if (split) any(startsWith(names(held@layers), "counts")) else length(held@counts)) c(named, "counts")
  }
}

# The columns of a file that were read as annotation, but that `arguments` name as samples.
describe_set_aside <- function(container, arguments) {
  tracks <- if (is_dataset(container)) container[["feature.tracks"]]
  named <- intersect(names(tracks), unlist(Filter(is.character, arguments[c("test", "control")])))
  if (length(named)) list("list", lapply(unname(as.list(tracks)[named]), describe_vector), utf8(named))
}

# The tracks that `arguments` name, or `all`. Of the others, a test of `data` gets those whose labels repeat,
# in which the engine looks for shared donors. The rest are NULL.
describe_tracks <- function(tracks, arguments, all) {
  naming <- arguments[c("by", "pair.by", "groups", "strata", "within", "covariates", "y")]
  naming <- Filter(is.character, naming)
  naming <- naming[lengths(naming) == 1L | names(naming) == "covariates"]
  wanted <- unlist(naming, use.names = FALSE)
  described <- vector("list", length(tracks))
  for (j in seq_along(tracks)) {
    roles <- rep(names(naming), lengths(naming))[wanted %in% names(tracks)[j]]
    if (!all && !length(roles) && !"data" %in% names(arguments)) {
      next
    }
    track <- decoded(tracks[[j]])
    if (!is_track(track)) {
      if (length(roles)) {
        fail(sprintf("The annotation \"%s\" does not hold one label per sample.", names(tracks)[j]))
      }
    } else if (all || length(roles)) {
      described[[j]] <- describe_vector(group_labels(if (is.array(track)) c(track) else track, roles))
    } else {
      described[j] <- list(describe_repeats(track))
    }
  }
  described
}

# Labels that repeat, in no order and as codes, which spares sorting them and sending a string for each cell.
describe_repeats <- function(track) {
  if ((is.object(track) && !is.factor(track)) || is.array(track) || !anyDuplicated(track)) {
    NULL
  } else if (is.character(track)) {
    describe_vector(factor(track, unique(track)))
  } else if (is.factor(track) || holds_numbers(track)) {
    describe_vector(track)
  }
}
