#' wilcox.test, on the engine
#'
#' A drop-in for [stats::wilcox.test()]: the same arguments, `htest`, warnings and errors as in the running
#' version of R. It stays right where R's exact distribution overflows. Where R fails on an interval for two
#' samples that are all tied, it warns and gives `NaN` bounds. For many tests, use [row_wilcox()].
#'
#' @param x,y Numeric vectors.
#' @param alternative,mu,paired,exact,correct,conf.int,conf.level,tol.root,digits.rank As in
#'   [stats::wilcox.test()].
#' @param formula `values ~ group` for two groups, `values ~ 1` for one sample, or `Pair(x, y) ~ 1`.
#' @param data,subset,na.action As in [stats::model.frame()].
#' @param ... Arguments for the default method, which warns of any that it ignores.
#' @return An `htest`.
#' @examples
#' wilx.test(sleep$extra[11:20], sleep$extra[1:10], paired = TRUE, exact = FALSE)
#' wilx.test(Ozone ~ Month, airquality, subset = Month %in% c(5, 8), exact = FALSE, conf.int = TRUE)
#' @export
wilx.test <- function(x, ...) {
  UseMethod("wilx.test")
}

#' @rdname wilx.test
#' @export
wilx.test.default <- function(x, y = NULL, alternative = c("two.sided", "less", "greater"), mu = 0,
                              paired = FALSE, exact = NULL, correct = TRUE, conf.int = FALSE,
                              conf.level = 0.95, tol.root = 1e-4, digits.rank = Inf, ...) {
  call <- sys.call()
  alternative <- if (missing(alternative)) "two.sided" else match.arg(alternative)
  check_like_r(x, y, mu, paired, if (conf.int) conf.level else 0.95, call)
  if (...length()) {
    warn_ignored(...names(), ...length(), call)
  }
  name <- deparsed(substitute(x))
  if (!is.null(y)) {
    name <- paste(name, "and", deparsed(substitute(y)))
  }
  signed <- paired || is.null(y)
  if (!missing(correct)) {
    correct <- correct_like_r(correct, call)
  }
  options <- list(
    signed, alternative, as.double(mu), as_flag(exact), correct, if (conf.int) conf.level, digits.rank,
    tol.root, running_r()
  )
  reply <- one_test(
    as.double(plain_numbers(x, call)), if (!is.null(y)) as.double(plain_numbers(y, call)), options, call
  )
  numbers <- unlist(reply$numbers)
  numbers[is.na(numbers)] <- NaN
  is_exact <- numbers[3L] == 1
  notes <- unlist(reply$notes)
  if (length(notes)) {
    signal_like_r(notes, signed, is_exact, conf.int, call)
  }
  names(mu) <- if (is.null(y)) "location" else "location shift"
  test <- list(
    statistic = if (signed) c(V = numbers[1L]) else c(W = numbers[1L]), parameter = NULL,
    p.value = numbers[2L], null.value = mu, alternative = alternative,
    method = method_title(signed, is_exact, correct), data.name = name
  )
  if (conf.int) {
    test$conf.int <- structure(numbers[5:6], conf.level = numbers[7L])
    test$estimate <- stats::setNames(numbers[4L], estimate_title(signed, notes, numbers[7L]))
  }
  class(test) <- "htest"
  test
}

#' @rdname wilx.test
#' @export
wilx.test.formula <- function(formula, data, subset, na.action, ...) {
  call <- sys.call()
  if (missing(formula) || length(formula) != 3L) {
    fail("'formula' missing or incorrect", call)
  }
  modern <- getRversion() >= "4.4"
  if (modern && "paired" %in% names(match.call())) {
    fail("cannot use 'paired' in formula method", call)
  }
  ungrouped <- identical(formula[[3L]], 1) || identical(formula[[3L]], 1L)
  if (!ungrouped && length(labels(stats::terms(formula[-2L]))) != 1L) {
    fail("'formula' missing or incorrect", call)
  }
  # model.frame() must see `subset` unevaluated, and look up its names where the caller would.
  given <- as.list(match.call())
  arguments <- given[intersect(c("subset", "na.action"), names(given))]
  if (!missing(data)) {
    arguments$data <- if (is.matrix(data)) as.data.frame(data) else data
  }
  # Dropping the missing values needs their classes' methods.
  for (variable in all.vars(formula)) {
    found <- if (variable %in% names(arguments$data)) arguments$data[[variable]]
    load_methods(if (is.null(found)) get0(variable, environment(formula)) else found, call)
  }
  frame <- do.call(stats::model.frame, c(list(formula = formula), arguments), envir = parent.frame())
  values <- frame[[1L]]
  test <- if (!ungrouped) {
    group <- factor(frame[[-1L]])
    if (nlevels(group) != 2L) {
      fail("grouping factor must have exactly 2 levels", call)
    }
    samples <- split(values, group)
    wilx.test(samples[[1L]], samples[[2L]], ...)
  } else if (inherits(values, "Pair")) {
    wilx.test(values[, 1L], values[, 2L], paired = TRUE, ...)
  } else {
    wilx.test(x = values, ...)
  }
  test$data.name <- paste(names(frame), collapse = " by ")
  test
}

warn_ignored <- function(names, count, call) {
  for (name in unique(c(names, character(count))[seq_len(count)])) {
    text <- if (name %in% c("", NA)) "An unnamed argument is ignored." else sprintf("'%s' is ignored.", name)
    advice <- if (name %in% c("id", "subject", "pair.by")) " To pair by subject, use WilxTest(pair.by = )."
    caution(paste0(text, advice), call)
  }
}

# engine() would take as long as the test itself. See pywilx/r_bridge/htest.py for `options`.
one_test <- function(x, y, options, call) {
  if (is.null(state$one_test)) {
    start_engine(call)
    state$one_test <- reticulate::import("pywilx.r_bridge.htest")$one_test
  }
  if (anyNA(options)) {
    options[is.na(options)] <- NaN
  }
  y_address <- if (!is.null(y)) .Call(c_address, y)
  reply <- state$one_test(.Call(c_address, x), length(x), y_address, length(y), options)
  if (is.null(names(reply))) {
    return(list(numbers = reply))
  }
  signal_reply(reply, call)
  reply
}

running_r <- function() {
  if (is.null(state$r_version)) {
    state$r_version <- as.character(getRversion())
  }
  state$r_version
}

deparsed <- function(expression) {
  if (is.name(expression)) as.character(expression) else deparse1(expression)
}

# Scripts match on the words of wilcox.test's conditions, so these are the same.
check_like_r <- function(x, y, mu, paired, conf.level, call) {
  one_number <- function(value) length(value) == 1L && is.finite(value)
  problem <- if (!one_number(mu)) {
    "'mu' must be a single number"
  } else if (!one_number(conf.level) || conf.level <= 0 || conf.level >= 1) {
    "'conf.level' must be a single number between 0 and 1"
  } else if (!is.numeric(x)) {
    "'x' must be numeric"
  } else if (is.null(y)) {
    if (paired) "'y' is missing for paired test"
  } else if (!is.numeric(y)) {
    "'y' must be numeric"
  } else if (paired && length(x) != length(y)) {
    "'x' and 'y' must have the same length"
  }
  if (!is.null(problem)) fail(problem, call)
}

# From R 4.6 a number counts Edgeworth terms, and anything else but TRUE is FALSE.
correct_like_r <- function(correct, call) {
  if (getRversion() < "4.6") {
    return(correct)
  }
  if (is.numeric(correct) && !isTRUE(correct %in% 0:3)) {
    fail("'correct' must be an integer between 0 and 3", call)
  }
  if (is.numeric(correct)) correct else isTRUE(correct)
}

signal_like_r <- function(notes, signed, is_exact, conf.int, call) {
  errors <- c(
    NO_X = "not enough (non-missing) 'x' observations",
    NO_Y = "not enough 'y' observations",
    INFINITE = if (!signed) "cannot compute an asymptotic confidence interval with infinite observations"
  )
  for (note in intersect(names(errors), notes)) {
    fail(errors[[note]], call)
  }
  inexact <- function(cause) {
    interval <- if (signed) "confidence interval" else "confidence intervals"
    paste("cannot compute exact", c("p-value", if (conf.int) interval), "with", cause)
  }
  warnings <- list(
    LEVEL = paste(if (is_exact && !signed) "Requested" else "requested", "conf.level not achievable"),
    ALL_TIED = paste(
      "cannot compute confidence interval when all observations are", if (signed) "zero or tied" else "tied"
    ),
    TIES = inexact("ties"),
    ZEROS = inexact("zeroes")
  )
  for (text in unlist(warnings[names(warnings) %in% notes])) {
    caution(text, call)
  }
}

method_title <- function(signed, is_exact, correct) {
  # From R 4.6, even 0 terms bring the correction.
  corrected <- !is_exact && (correct || (is.numeric(correct) && getRversion() >= "4.6"))
  paste0(
    if (signed) "Wilcoxon signed rank " else "Wilcoxon rank sum ",
    if (is_exact) "exact test" else "test",
    if (corrected) " with continuity correction"
  )
}

estimate_title <- function(signed, notes, level) {
  if (!signed) {
    "difference in location"
  } else if (any(c("ALL_TIED", "INFINITE") %in% notes)) {
    "midrange"
  } else if (level > 0 || "LEVEL" %in% notes) {
    "(pseudo)median"
  }
}
