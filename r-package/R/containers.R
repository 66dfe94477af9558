# The matrix inside a container: base, a data.frame or a dgCMatrix. `assay` chooses among several, and
# `choosable` says that the caller has such an argument.
assay_of <- function(x, assay = NULL, call = NULL, choosable = FALSE) {
  load_class(x, call)
  if (isS4(x) && methods::is(x, "SummarizedExperiment")) {
    known <- SummarizedExperiment::assayNames(x)
    if (is.null(known)) {
      known <- seq_along(SummarizedExperiment::assays(x, withDimnames = FALSE))
    }
    chosen <- chosen_assay(assay, known, call, choosable)
    return(assay_of(SummarizedExperiment::assay(x, chosen), call = call))
  }
  if (isS4(x) && methods::is(x, "Seurat")) {
    return(assay_of(seurat_matrix(x, assay, call, choosable)))
  }
  if (isS4(x) && methods::is(x, "eSet")) {
    known <- Biobase::assayDataElementNames(x)
    usual <- intersect(c("exprs", "counts"), known)
    known <- union(usual, known)
    chosen <- chosen_assay(if (length(usual)) c(assay, usual)[1L] else assay, known, call, choosable)
    return(Biobase::assayDataElement(x, chosen))
  }
  if (!is.null(assay)) {
    fail("'assay' and 'layer' choose among a container's matrices, but this data has only one.", call)
  }
  if (isS4(x)) plain_matrix(x, call) else if (is_dataset(x)) x[["values"]] else x
}

# readRDS() brings an S4 object back without the package that defines its class.
load_class <- function(x, call) {
  package <- if (isS4(x)) attr(class(x), "package")
  if (length(package) && package != ".GlobalEnv" && !methods::isClass(class(x))) {
    if (!requireNamespace(package, quietly = TRUE)) {
      text <- "An object of class \"%s\" can only be read with the package %s. Install it."
      fail(sprintf(text, class(x)[1L], package), call)
    }
  }
}

plain_matrix <- function(x, call = NULL) {
  if (methods::is(x, "phyloseq") || methods::is(x, "otu_table")) {
    counts <- phyloseq::otu_table(x)
    if (phyloseq::taxa_are_rows(counts)) methods::as(counts, "matrix") else t(methods::as(counts, "matrix"))
  } else if (is_sparse_array(x)) {
    plain_matrix(methods::as(x, "sparseMatrix"))
  } else if (methods::is(x, "sparseMatrix")) {
    methods::as(methods::as(methods::as(x, "CsparseMatrix"), "generalMatrix"), "dMatrix")
  } else if (methods::is(x, "DataFrame")) {
    frame_of(lapply(x, decoded), nrow(x), rownames(x))
  } else if (length(dim(x)) > 2L || is.atomic(decoded(x))) {
    decoded(x)
  } else {
    converted(x, call)
  }
}

is_sparse_array <- function(x) {
  (methods::is(x, "DelayedArray") || methods::is(x, "SparseArray")) && length(dim(x)) == 2L &&
    DelayedArray::is_sparse(x) && DelayedArray::type(x) %in% c("double", "integer", "logical")
}

# Any other S4 object, if it can give a matrix.
converted <- function(x, call) {
  cells <- if (length(dim(x)) == 2L) tryCatch(methods::as(x, "matrix"), error = identity)
  if (is.matrix(cells) && is.atomic(cells) && identical(as.integer(dim(cells)), as.integer(dim(x)))) {
    return(cells)
  }
  text <- paste(
    "An object of class \"%s\" cannot be read as a matrix%s. Take its features by samples out of it, or",
    "give a SummarizedExperiment, an ExpressionSet, an MRexperiment, or an object of Seurat or phyloseq."
  )
  cause <- if (inherits(cells, "error")) sprintf(" (%s)", conditionMessage(cells)) else ""
  fail(sprintf(text, class(x)[1L], cause), call)
}

frame_of <- function(columns, size, rows) {
  with_row_names(structure(columns, class = "data.frame", row.names = .set_row_names(size)), rows)
}

# One of the `known` assays: `assay`, by name or number, or else the first, which is then named.
chosen_assay <- function(assay, known, call, choosable) {
  listing <- if (length(known)) toString(dQuote(known, FALSE)) else "none"
  if (is.null(assay)) {
    if (length(known) > 1L) {
      advice <- if (choosable) " Choose with 'assay'." else ""
      message(sprintf("Using the assay \"%s\", of %s.%s", known[1L], listing, advice))
    }
    assay <- 1L
  }
  place <- if (length(assay) == 1L) match(assay, if (is.numeric(assay)) seq_along(known) else known)
  if (!isTRUE(place > 0L)) {
    text <- "'assay' or 'layer' must name an assay, not %s. Known names: %s."
    fail(sprintf(text, deparse1(assay), listing), call)
  }
  known[place]
}

# Seurat keeps layers (counts, data) inside assays (RNA, ADT). `assay` names either, or one of each.
seurat_matrix <- function(x, assay, call, choosable, read_layer = layer_data) {
  assays <- union(SeuratObject::DefaultAssay(x), names(x@assays))
  within <- c(intersect(assay, assays), assays)[1L]
  held <- x@assays[[within]]
  layers <- if (methods::.hasSlot(held, "layers")) {
    names(held@layers)
  } else {
    Filter(function(layer) length(methods::slot(held, layer)) > 0L, c("counts", "data", "scale.data"))
  }
  # Seurat 5 splits a layer by sample, into data.1, data.2 and so on.
  parts <- function(layer) if (layer %in% layers) layer else layers[startsWith(layers, paste0(layer, "."))]
  whole <- Filter(function(layer) length(parts(layer)) > 0L, c("data", "counts", "scale.data"))
  layer <- setdiff(assay, within)
  if (length(layer)) {
    chosen_assay(layer, c(union(layers, whole), setdiff(assays, layer)), call, choosable)
  } else {
    layer <- setdiff(whole, "scale.data")[1L]
    if (is.na(layer)) {
      fail(sprintf("The assay \"%s\" has no data or counts. Name its layer in 'layer'.", within), call)
    }
    if (length(layers) > 1L || (is.null(assay) && length(assays) > 1L)) {
      advice <- if (choosable) " Choose with 'assay'." else ""
      message(sprintf("Using the layer \"%s\" of the assay \"%s\".%s", layer, within, advice))
    }
  }
  if (!methods::.hasSlot(held, "layers")) {
    return(methods::slot(held, layer))
  }
  joined_layers(lapply(parts(layer), read_layer, held = held), rownames(x@meta.data), layer, call)
}

layer_data <- function(held, layer) {
  getExportedValue("SeuratObject", "LayerData")(held, layer)
}

# The parts of a split layer side by side, in the order of the `cells`. JoinLayers() would make up zeros for
# the genes that a part lacks.
joined_layers <- function(parts, cells, layer, call) {
  if (length(parts) == 1L) {
    return(parts[[1L]])
  }
  genes <- rownames(parts[[1L]])
  same_genes <- all(vapply(parts, function(part) setequal(rownames(part), genes), NA))
  if (!same_genes || anyDuplicated(unlist(lapply(parts, colnames)))) {
    text <- "The parts of the layer \"%s\" differ in genes or share cells. Join them with JoinLayers()."
    fail(sprintf(text, layer), call)
  }
  joined <- do.call(cbind, lapply(parts, function(part) part[genes, , drop = FALSE]))
  joined[, order(match(colnames(joined), cells)), drop = FALSE]
}

# The annotation of a container's samples, which are called `samples`, as a list of columns.
tracks_of <- function(x, samples) {
  if (!isS4(x)) {
    if (is_dataset(x)) as.list(x[["sample.tracks"]])
  } else if (methods::is(x, "SummarizedExperiment")) {
    x@colData@listData
  } else if (methods::is(x, "eSet")) {
    as.list(Biobase::pData(x))
  } else if (methods::is(x, "phyloseq") && !is.null(x@sam_data)) {
    as.list(methods::as(x@sam_data, "data.frame")[samples, , drop = FALSE])
  } else if (methods::is(x, "Seurat")) {
    tracks <- x@meta.data
    if (!"ident" %in% names(tracks)) {
      tracks$ident <- unname(SeuratObject::Idents(x)[rownames(tracks)])
    }
    as.list(if (identical(rownames(tracks), samples)) tracks else tracks[samples, , drop = FALSE])
  }
}

# Bioconductor's Rle and Factor as the vectors that they stand for.
decoded <- function(x) {
  if (isS4(x) && (methods::is(x, "Rle") || methods::is(x, "Factor"))) {
    getExportedValue("S4Vectors", "decode")(x)
  } else {
    x
  }
}
