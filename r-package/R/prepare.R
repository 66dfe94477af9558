#' Prepare counts for a test
#'
#' `wilx_aggregate()` makes one sample of the cells of each donor, or of the replicates of each subject.
#' `wilx_normalize()` puts samples of unequal depth on one scale. `wilx_filter_features()` leaves out the
#' features that too few samples have; it never sees the groups, so it cannot bias a test. Use them in that
#' order. Sparse data stay sparse, except under `method = "median"`.
#'
#' @param data Features in rows, in any form that [WilxTest()] takes, or the name of a file. To aggregate
#'   them, `.h5ad` and NetCDF files are read in blocks.
#' @param by The names of annotations, one label per column, or a list or data.frame of labels. The result
#'   has a sample for each combination, with the annotations that are constant in each, and `n_cells`.
#' @param how `"sum"` is for counts, and refuses `NA`. `"mean"` and `"median"` leave it out.
#' @param min.cells Combinations with fewer samples are left out.
#' @param samples A sample sheet, as a data.frame or a file. Its columns become annotation.
#' @param layer,assay The name of a layer of an `.h5ad` file (by default `X`), or an assay as for
#'   [WilxTest()]. Of a Seurat object, the steps that need counts take the layer `"counts"`.
#' @param use.raw Use the `raw` matrix of an `.h5ad` file.
#' @param method `"tmm"` gives counts per million of the TMM library sizes, as edgeR does, and `"cpm"` of each
#'   sample's total. `"rarefy"` draws the smallest total from each sample without replacement, for
#'   microbiomes. `"median"` subtracts each sample's median from logged intensities.
#' @param within Labels or the name of an annotation, such as the cell type. Each level is normalised on its
#'   own.
#' @param seed Fixes the draws of `"rarefy"`, as `set.seed()` does.
#' @param min.value,min.samples A feature stays if it is above `min.value` in at least `min.samples` samples.
#'   Below 1, that is a share of them.
#' @return A [wilx_dataset], which every test takes.
#' @references Robinson and Oshlack (2010), Genome Biology 11, R25.
#' @examples
#' cells <- matrix(rpois(200 * 120, 2), 200)
#' donor <- rep(1:12, each = 10)
#' bulk <- wilx_aggregate(cells, list(donor = donor, arm = ifelse(donor > 6, "drug", "placebo")))
#' bulk <- wilx_filter_features(wilx_normalize(bulk), min.value = 1, min.samples = 6)
#' head(wilx_table(bulk, "drug", "placebo", by = "arm", paired = FALSE))
#' @export
wilx_aggregate <- function(data, by, how = "sum", min.cells = 1, samples = NULL, layer = NULL,
                           use.raw = FALSE, assay = NULL) {
  call <- sys.call()
  if (isS4(by) && length(dim(by)) == 2L) {
    by <- plain_matrix(by)
  }
  if (is.data.frame(by)) {
    by[] <- lapply(by, group_labels, "by")
  } else {
    by <- if (is.list(by) && !is.object(by)) lapply(by, as_groups, "by", call) else as_groups(by, "by", call)
  }
  run_step("aggregate", data, c(assay, layer), identical(how, "sum"), call,
    by = by, how = how, min.cells = min.cells, samples = as_sheet(samples), use.raw = use.raw
  )
}

#' @rdname wilx_aggregate
#' @export
wilx_normalize <- function(data, method = "tmm", within = NULL, seed = NULL, samples = NULL, layer = NULL,
                           use.raw = FALSE, assay = NULL) {
  call <- sys.call()
  run_step("normalize", data, c(assay, layer), !identical(method, "median"), call,
    method = method, within = as_groups(within, "within", call),
    seed = if (identical(method, "rarefy")) r_seed(seed) else seed,
    samples = as_sheet(samples), use.raw = use.raw
  )
}

#' @rdname wilx_aggregate
#' @export
wilx_filter_features <- function(data, min.value = 0, min.samples = 1, layer = NULL, use.raw = FALSE,
                                 assay = NULL) {
  run_step("filter_features", data, c(assay, layer), FALSE, sys.call(),
    min.value = min.value, min.samples = min.samples, use.raw = use.raw
  )
}

# Run a step of pywilx/r_bridge/prepare.py. A container's annotation is subset here, so it keeps its types.
run_step <- function(.step, .data, .assay, .needs_counts, .call, ...) {
  is_path <- is.character(.data) && length(.data) == 1L && is.null(dim(.data)) && !is.na(.data)
  if (.needs_counts && isS4(.data) && methods::is(.data, "Seurat") && all(.assay %in% names(.data@assays))) {
    .assay <- c(.assay, "counts")
  }
  data <- if (is_path) path.expand(.data) else as_data(.data, "data", call = .call, assay = .assay)
  container <- if (!is_path) data$container
  if (!is.null(container)) {
    data$all_tracks <- .step == "aggregate"
  }
  done <- engine(paste0("r_bridge.prepare:", .step),
    data = data, layer = if (is_path) .assay, ..., .call = .call
  )
  size <- c(length(done$features), length(done$samples))
  if (is.list(done$values)) {
    done$values <- do.call(Matrix::sparseMatrix, c(done$values, list(dims = size, index1 = FALSE)))
  }
  sample_tracks <- as_tracks(done$sample_tracks, size[2L])
  feature_tracks <- as_tracks(done$feature_tracks, size[1L])
  if (!is.null(container)) {
    own <- entries_at(tracks_of(container, data$columns), done$columns)
    own <- own[!names(own) %in% done$added & (.step != "aggregate" | names(own) %in% names(sample_tracks))]
    sample_tracks <- list2DF(c(own, sample_tracks[!names(sample_tracks) %in% names(own)]), size[2L])
    feature_tracks <- list2DF(entries_at(feature_tracks_of(container), done$rows), size[1L])
  }
  new_dataset(done$values, done$features, done$samples, sample_tracks, feature_tracks)
}

# The entries of each track at `places`, or all of them.
entries_at <- function(tracks, places) {
  tracks <- Filter(is_track, lapply(tracks, decoded))
  if (is.null(places)) tracks else lapply(tracks, `[`, places)
}

feature_tracks_of <- function(x) {
  if (!isS4(x)) {
    as.list(x[["feature.tracks"]])
  } else if (methods::is(x, "SummarizedExperiment")) {
    as.list(SummarizedExperiment::rowData(x))
  } else if (methods::is(x, "ExpressionSet")) {
    as.list(Biobase::fData(x))
  }
}

# The argument 'covariates', with any names of the samples where the engine sees them.
as_covariates <- function(x) {
  if (isS4(x)) {
    x <- plain_matrix(x)
  }
  if (is.matrix(x)) {
    x <- as.data.frame(x)
  }
  if (is.data.frame(x)) {
    x[] <- lapply(x, as_covariate)
    x
  } else if (is.list(x) && !is.object(x)) {
    lapply(x, function(one) with_names(as_covariate(one), names(one)))
  } else if (is.character(x) && !anyDuplicated(x)) {
    unname(x)
  } else {
    with_names(as_covariate(x), names(x))
  }
}

as_covariate <- function(x) {
  if (inherits(x, "difftime")) as.double(x) else x
}
