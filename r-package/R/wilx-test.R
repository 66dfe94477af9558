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
  if (!missing(mu) || conf.int) {
    check_numbers_like_r(mu, if (conf.int) conf.level else 0.95, call)
  }
  check_samples_like_r(x, y, paired, call)
  if (...length()) {
    warn_ignored(...names(), ...length(), call)
  }
  name <- data_name(if (is.null(y)) list(substitute(x)) else list(substitute(x), substitute(y)))
  signed <- paired || is.null(y)
  if (!missing(correct)) {
    correct <- correct_like_r(correct, call)
  }
  options <- list(signed, alternative, mu, exact, correct, if (conf.int) conf.level, digits.rank, tol.root)
  numbers <- one_test(x, y, options, call)
  is_exact <- numbers[3L] == 1
  notes <- if (numbers[4L]) note_names[bitwAnd(numbers[4L], note_flags) > 0L]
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
    test$conf.int <- structure(numbers[6:7], conf.level = numbers[8L])
    test$estimate <- stats::setNames(numbers[5L], estimate_title(signed, notes, numbers[8L]))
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
  given <- as.list(match.call())
  if ("paired" %in% names(given) && r_is_at_least("4.4")) {
    fail("cannot use 'paired' in formula method", call)
  }
  ungrouped <- identical(formula[[3L]], 1) || identical(formula[[3L]], 1L)
  one_name <- is.name(formula[[3L]]) && !identical(formula[[3L]], quote(.))
  if (!ungrouped && !one_name && length(attr(stats::terms(formula[-2L]), "term.labels")) != 1L) {
    fail("'formula' missing or incorrect", call)
  }
  # model.frame() must see `subset` unevaluated, and look up its names where the caller would.
  arguments <- given[names(given) %in% c("subset", "na.action")]
  if (!missing(data)) {
    arguments$data <- if (is.matrix(data)) as.data.frame(data) else data
  }
  frame <- model_frame(formula, arguments, parent.frame(), call)
  values <- frame[[1L]]
  test <- if (!ungrouped) {
    group <- factor(frame[[2L]])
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

model_frame <- function(formula, arguments, caller, call) {
  data <- arguments$data
  variables <- all.vars(formula)
  columns <- lapply(variables, function(name) {
    if (name %in% names(data)) data[[name]] else get0(name, environment(formula))
  })
  # With nothing to evaluate, choose or drop, model.frame() would take longer than the test.
  bare <- length(variables) == 2L && is.name(formula[[2L]]) && is.name(formula[[3L]]) &&
    all(names(arguments) == "data") && (is.null(data) || is.data.frame(data))
  if (bare && are_complete_columns(columns[[1L]], columns[[2L]])) {
    names(columns) <- variables
    return(columns)
  }
  load_methods(columns, call) # Dropping the missing values needs their classes' methods.
  do.call(stats::model.frame, c(list(formula = formula), arguments), envir = caller)
}

are_complete_columns <- function(values, group) {
  simple <- function(x) is.atomic(x) && is.vector(x) && !anyNA(x)
  codes <- if (is.factor(group)) c(unclass(group)) else group
  length(values) == length(codes) && simple(values) && simple(codes)
}

warn_ignored <- function(names, count, call) {
  for (name in unique(c(names, character(count))[seq_len(count)])) {
    text <- if (name %in% c("", NA)) "An unnamed argument is ignored." else sprintf("'%s' is ignored.", name)
    advice <- if (name %in% c("id", "subject", "pair.by")) " To pair by subject, use WilxTest(pair.by = )."
    caution(paste0(text, advice), call)
  }
}

# engine() would take many times as long as the test. See pywilx/r_bridge/htest.py for the rest.
one_test <- function(x, y, options, call) {
  if (is.null(state$one_test)) {
    start_engine(call)
    state$one_test <- reticulate::import("pywilx.r_bridge.htest")$one_test
  }
  if (is.object(x) || is.object(y)) {
    x <- as.double(plain_numbers(x, call))
    y <- if (!is.null(y)) as.double(plain_numbers(y, call))
  }
  address <- .Call(c_address, c(length(x), if (is.null(y)) -1 else length(y), x, y, 0, use.names = FALSE))
  reply <- if (identical(options, state$options)) state$one_test(address) else with_options(address, options)
  if (!is.null(names(reply))) {
    signal_reply(reply, call)
    reply <- reply$numbers
  }
  numbers <- unlist(reply, FALSE, FALSE)
  if (anyNA(numbers)) replace(numbers, is.na(numbers), NaN) else numbers
}

# The engine keeps the options, once it has accepted them.
with_options <- function(address, options) {
  state$options <- NULL
  sent <- c(options, paste(R.version$major, R.version$minor, sep = "."))
  sent[3:4] <- list(as.double(sent[[3L]]), as_flag(sent[[4L]]))
  sent[is.na(sent)] <- NaN
  reply <- state$one_test(address, sent)
  if (is.null(names(reply))) {
    state$options <- options
  }
  reply
}

# The engine's `Note`.
note_names <- c("NO_X", "NO_Y", "TIES", "ZEROS", "LEVEL", "ALL_TIED", "INFINITE")
note_flags <- bitwShiftL(1L, 0:6)

# Comparing versions takes longer than a test.
r_is_at_least <- function(version) {
  if (is.null(state[[version]])) {
    state[[version]] <- getRversion() >= version
  }
  state[[version]]
}

# A loop gives the same expressions each time, and deparsing them takes as long as the test.
data_name <- function(expressions) {
  if (identical(expressions, state$expressions)) {
    return(state$data_name)
  }
  name <- paste(vapply(expressions, deparse1, ""), collapse = " and ")
  state$expressions <- NULL
  state$data_name <- name
  if (nchar(name, "bytes") < 500L) { # do.call() gives the data themselves, which must not be kept.
    state$expressions <- expressions
  }
  name
}

# Scripts match on the words of wilcox.test's conditions, so these are the same.
check_numbers_like_r <- function(mu, conf.level, call) {
  one_number <- function(value) length(value) == 1L && is.finite(value)
  if (!one_number(mu)) {
    fail("'mu' must be a single number", call)
  }
  if (!one_number(conf.level) || conf.level <= 0 || conf.level >= 1) {
    fail("'conf.level' must be a single number between 0 and 1", call)
  }
}

check_samples_like_r <- function(x, y, paired, call) {
  problem <- if (!is.numeric(x)) {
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
  if (!r_is_at_least("4.6")) {
    return(correct)
  }
  if (is.numeric(correct) && !isTRUE(correct %in% 0:3)) {
    fail("'correct' must be an integer between 0 and 3", call)
  }
  if (is.numeric(correct)) correct else isTRUE(correct)
}

signal_like_r <- function(notes, signed, is_exact, conf.int, call) {
  inexact <- function(cause) {
    interval <- if (signed) "confidence interval" else "confidence intervals"
    sprintf("cannot compute exact %s with %s", c("p-value", if (conf.int) interval), cause)
  }
  in_order <- c("NO_X", "NO_Y", if (!signed) "INFINITE", "LEVEL", "ALL_TIED", "TIES", "ZEROS")
  for (note in in_order[in_order %in% notes]) {
    texts <- switch(note,
      NO_X = fail("not enough (non-missing) 'x' observations", call),
      NO_Y = fail("not enough 'y' observations", call),
      INFINITE = fail("cannot compute an asymptotic confidence interval with infinite observations", call),
      LEVEL = paste(if (is_exact && !signed) "Requested" else "requested", "conf.level not achievable"),
      ALL_TIED = paste(
        "cannot compute confidence interval when all observations are", if (signed) "zero or tied" else "tied"
      ),
      TIES = inexact("ties"),
      ZEROS = inexact("zeroes")
    )
    for (text in texts) caution(text, call)
  }
}

method_title <- function(signed, is_exact, correct) {
  # From R 4.6, even 0 terms bring the correction.
  corrected <- !is_exact && (correct || (is.numeric(correct) && r_is_at_least("4.6")))
  method_titles[1L + is_exact + 2L * corrected + 3L * signed]
}

method_titles <- paste(
  rep(c("Wilcoxon rank sum", "Wilcoxon signed rank"), each = 3L),
  c("test", "exact test", "test with continuity correction")
)

estimate_title <- function(signed, notes, level) {
  if (!signed) {
    "difference in location"
  } else if (any(c("ALL_TIED", "INFINITE") %in% notes)) {
    "midrange"
  } else if (level > 0 || "LEVEL" %in% notes) {
    "(pseudo)median"
  }
}
