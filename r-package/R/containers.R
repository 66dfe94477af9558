# The matrix inside a container: base, a data.frame or a dgCMatrix. `assay` chooses among several, and
# `choosable` says that the caller has such an argument.
assay_of <- function(x, assay = NULL, call = NULL, choosable = FALSE) {
  if (isS4(x) && methods::is(x, "SummarizedExperiment")) {
    known <- SummarizedExperiment::assayNames(x)
    if (is.null(known)) {
      known <- seq_along(SummarizedExperiment::assays(x, withDimnames = FALSE))
    }
    chosen <- chosen_assay(assay, known, call, choosable)
    return(assay_of(SummarizedExperiment::assay(x, chosen)))
  }
  if (isS4(x) && methods::is(x, "Seurat")) {
    return(assay_of(seurat_matrix(x, assay, call, choosable)))
  }
  if (isS4(x) && methods::is(x, "ExpressionSet")) {
    known <- union("exprs", Biobase::assayDataElementNames(x))
    return(Biobase::assayDataElement(x, chosen_assay(c(assay, known)[1L], known, call, choosable)))
  }
  if (!is.null(assay)) {
    fail("'assay' and 'layer' choose among a container's matrices, but this data has only one.", call)
  }
  if (isS4(x)) plain_matrix(x) else if (is_dataset(x)) x[["values"]] else x
}

plain_matrix <- function(x) {
  if (methods::is(x, "sparseMatrix")) {
    methods::as(methods::as(methods::as(x, "CsparseMatrix"), "generalMatrix"), "dMatrix")
  } else if (methods::is(x, "DataFrame")) {
    frame_of(lapply(x, decoded), nrow(x), rownames(x))
  } else if (length(dim(x)) == 2L) {
    methods::as(x, "matrix")
  } else {
    decoded(x)
  }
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
seurat_matrix <- function(x, assay, call, choosable) {
  assays <- union(SeuratObject::DefaultAssay(x), names(x@assays))
  within <- c(intersect(assay, assays), assays)[1L]
  held <- x@assays[[within]]
  layers <- if (methods::.hasSlot(held, "layers")) {
    names(held@layers)
  } else {
    Filter(function(layer) length(methods::slot(held, layer)) > 0L, c("counts", "data", "scale.data"))
  }
  layer <- setdiff(assay, within)
  if (length(layer)) {
    chosen_assay(layer, c(layers, setdiff(assays, layer)), call, choosable)
  } else {
    layer <- intersect(c("data", "counts"), layers)[1L]
    if (is.na(layer)) {
      fail(sprintf("The assay \"%s\" is split into layers. Join them with JoinLayers().", within), call)
    }
    if (length(layers) > 1L || (is.null(assay) && length(assays) > 1L)) {
      advice <- if (choosable) " Choose with 'assay'." else ""
      message(sprintf("Using the layer \"%s\" of the assay \"%s\".%s", layer, within, advice))
    }
  }
  if (methods::.hasSlot(held, "layers")) {
    getExportedValue("SeuratObject", "LayerData")(held, layer)
  } else {
    methods::slot(held, layer)
  }
}

# The annotation of a container's samples, which are called `samples`, as a list of columns.
tracks_of <- function(x, samples) {
  if (!isS4(x)) {
    if (is_dataset(x)) as.list(x[["sample.tracks"]])
  } else if (methods::is(x, "SummarizedExperiment")) {
    x@colData@listData
  } else if (methods::is(x, "ExpressionSet")) {
    as.list(Biobase::pData(x))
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
