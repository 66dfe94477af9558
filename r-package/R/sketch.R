# Draw with base graphics a plot that the engine has described (pywilx/plot/sketch.py). The arguments in
# `...` go to plot.default(), and override the sketch's title, labels and limits.
draw_sketch <- function(sketch, ...) {
  layers <- lapply(sketch$layers, function(layer) {
    layer[c("x", "y")] <- lapply(layer[c("x", "y")], function(values) as.double(unlist(values)))
    layer
  })
  frame <- list(
    x = NA, type = "n", main = sketch$title, xlab = sketch$xlabel, ylab = sketch$ylabel, log = sketch$log,
    bty = "l", font.main = 1L, cex.main = 1.1
  )
  for (axis in c("x", "y")) {
    limits <- unlist(sketch[[paste0(axis, "lim")]])
    values <- unlist(lapply(layers, `[[`, axis))
    frame[[paste0(axis, "axs")]] <- if (is.null(limits)) "r" else "i"
    if (is.null(limits)) {
      limits <- if (any(is.finite(values))) range(values, finite = TRUE) else c(0, 1)
    }
    frame[[paste0(axis, "lim")]] <- limits
  }
  if (length(sketch$xticks)) {
    frame$xaxt <- "n"
  }
  given <- list(...)
  grDevices::dev.hold()
  on.exit(grDevices::dev.flush())
  do.call(graphics::plot.default, c(frame[setdiff(names(frame), names(given))], given), quote = TRUE)
  if (length(sketch$xticks)) {
    draw_ticks(unlist(sketch$xticks), names(sketch$xticks), sketch$tick_style)
  }
  lapply(layers, draw_layer)
  draw_legend(layers, sketch$legend)
  invisible(NULL)
}

draw_ticks <- function(places, labels, style) {
  near <- graphics::par("mgp") * c(1, 0.4, 1)
  graphics::axis(1L, places, if (style == "level") labels else FALSE, padj = 1, mgp = near, gap.axis = -1)
  if (style == "slanted") {
    below <- graphics::grconvertY(graphics::grconvertY(0, "npc", "lines") - 0.6, "lines", "user")
    graphics::text(places, below, labels, srt = 40, adj = c(1, 1), xpd = NA, cex = graphics::par("cex.axis"))
  }
}

# A grid of sketches (`Panels` in pywilx/plot/layout.py), which fills the page.
draw_panels <- function(panels, ..., main = NULL) {
  before <- graphics::par(c("mfrow", "cex", "mex", "mar", "oma", "mgp", "tcl", "las", "cex.axis", "cex.lab"))
  on.exit(graphics::par(before))
  lines_of <- function(texts) max(lengths(strsplit(texts, "\n", fixed = TRUE)))
  titles <- vapply(panels$sketches, `[[`, "", "title")
  notes <- lines_of(panels$note)
  graphics::par(mfrow = c(ceiling(length(titles) / panels$columns), panels$columns))
  graphics::par(
    cex = panels$zoom, mgp = c(2, 0.4, 0), tcl = -0.25, cex.axis = 0.72, cex.lab = 0.75, las = 1L,
    mai = panels$zoom * c(if (panels$below) 0.12 else 0.5, 0.55, 0.12 + 0.17 * lines_of(titles), 0.05),
    omi = panels$zoom * c(panels$below + 0.2 * notes, panels$beside, if (is.null(main)) 0 else 0.3, 0.05)
  )
  for (sketch in panels$sketches) {
    draw_sketch(replace(sketch, c("title", "xlabel"), ""), ...)
    graphics::mtext(sketch$title, line = 0.25, adj = 0, cex = 0.82 * panels$zoom)
    if (!"xlab" %in% names(list(...))) {
      graphics::title(xlab = sketch$xlabel, line = 1.3, xpd = NA)
    }
  }
  graphics::mtext(panels$note, 1L, graphics::par("oma")[1L] - 1.2, TRUE, adj = 0.02, cex = 0.66 * panels$zoom)
  if (!is.null(main)) {
    graphics::mtext(main, outer = TRUE, line = 0.2, cex = panels$zoom)
  }
  invisible(NULL)
}

# R has no symbols for triangles that point sideways.
draw_triangles <- function(x, y, marker, size, colour) {
  turn <- c(">" = 0, "^" = 0.5, "<" = 1, v = 1.5)[[marker]] * pi + c(0, 2, 4, NA) * pi / 3
  radius <- 0.035 * size * graphics::par("cex")
  corners <- function(at, convert, offsets) {
    convert(c(outer(radius * offsets, convert(at, "user", "inches"), "+")), "inches", "user")
  }
  graphics::polygon(corners(x, graphics::grconvertX, cos(turn)), corners(y, graphics::grconvertY, sin(turn)),
    col = colour, border = NA
  )
}

draw_layer <- function(layer) {
  x <- layer$x
  y <- layer$y
  colour <- layer$colour
  width <- 1.4 * layer$size
  switch(layer$kind,
    points = if (layer$marker == "o") {
      graphics::points(x, y, pch = 16L, cex = 0.65 * layer$size, col = colour)
    } else if (length(x)) {
      draw_triangles(x, y, layer$marker, layer$size, colour)
    },
    rings = graphics::points(x, y, pch = 1L, cex = 0.7 * layer$size, col = colour, lwd = 0.7),
    line = graphics::lines(x, y, col = colour, lty = layer$dash, lwd = width),
    area = graphics::polygon(x, y, col = colour, border = NA),
    bars = graphics::rect(x[-length(x)], 0, x[-1L], y, col = colour, border = "white"),
    hline = ,
    vline = graphics::abline(h = y, v = x, col = colour, lty = layer$dash, lwd = width),
    text = if (length(x)) {
      side <- c(left = 2L, top = 3L, right = 4L)[[layer$side]]
      graphics::text(x, y, unlist(layer$texts),
        pos = side, offset = 0.2, col = colour, cex = 0.66 * layer$size, xpd = TRUE
      )
    },
    fail(sprintf("There is no layer of the kind \"%s\".", layer$kind))
  )
}

draw_legend <- function(layers, corner, cex = 0.7, ...) {
  layers <- Filter(function(layer) !is.null(layer$label), layers)
  if (!length(layers) || is.null(corner)) {
    return(NULL)
  }
  field <- function(name) vapply(layers, `[[`, "", name)
  symbol <- unname(c(points = 16L, area = 15L, bars = 15L)[field("kind")])
  symbol[field("marker") != "o"] <- 17L
  graphics::legend(sub("center", "", sub("lower ", "bottom", sub("upper ", "top", corner))),
    legend = field("label"), col = field("colour"), pch = symbol, pt.cex = ifelse(symbol %in% 15L, 1.8, 0.9),
    lty = ifelse(is.na(symbol), field("dash"), "blank"), lwd = 1.4, cex = cex, inset = 0.01, bty = "n", ...
  )
}
