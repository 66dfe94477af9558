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
    graphics::axis(1L, unlist(sketch$xticks), names(sketch$xticks), padj = 1, mgp = c(3, 0.4, 0))
  }
  lapply(layers, draw_layer)
  draw_legend(layers, sketch$legend)
  invisible(NULL)
}

draw_layer <- function(layer) {
  x <- layer$x
  y <- layer$y
  colour <- layer$colour
  width <- 1.4 * layer$size
  switch(layer$kind,
    points = graphics::points(x, y, pch = 16L, cex = 0.65 * layer$size, col = colour),
    line = graphics::lines(x, y, col = colour, lty = layer$dash, lwd = width),
    area = graphics::polygon(x, y, col = colour, border = NA),
    bars = graphics::rect(x[-length(x)], 0, x[-1L], y, col = colour, border = "white"),
    hline = ,
    vline = graphics::abline(h = y, v = x, col = colour, lty = layer$dash, lwd = width),
    text = if (length(x)) {
      side <- if (layer$side == "left") 2L else 4L
      graphics::text(x, y, unlist(layer$texts),
        pos = side, offset = 0.2, col = colour, cex = 0.7 * layer$size, xpd = TRUE
      )
    },
    fail(sprintf("There is no layer of the kind \"%s\".", layer$kind))
  )
}

draw_legend <- function(layers, corner, cex = 0.8, ...) {
  layers <- Filter(function(layer) !is.null(layer$label), layers)
  if (!length(layers) || is.null(corner)) {
    return(NULL)
  }
  field <- function(name) vapply(layers, `[[`, "", name)
  symbol <- unname(c(points = 16L, area = 15L, bars = 15L)[field("kind")])
  graphics::legend(sub("lower ", "bottom", sub("upper ", "top", corner)),
    legend = field("label"), col = field("colour"), pch = symbol, pt.cex = ifelse(symbol %in% 15L, 1.8, 0.9),
    lty = ifelse(is.na(symbol), field("dash"), "blank"), lwd = 1.4, cex = cex, inset = 0.01, bty = "n", ...
  )
}
