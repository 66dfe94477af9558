state <- new.env(parent = emptyenv())

# Call the engine function `.function` with the named arguments in `...`, and return its value as a plain
# R object. `.spelling` gives R's name for a Python argument where dots for underscores are not enough.
# A result becomes a data.frame, with `padj` by the method `.adjust`, or with the `.fields` only.
engine <- function(.function, ..., .spelling = NULL, .adjust = NULL, .fields = NULL,
                   .call = sys.call(sys.parent())) {
  arguments <- list(...)
  keys <- names(arguments)
  if (length(arguments) && (is.null(keys) || !all(nzchar(keys)))) {
    fail("Further arguments must be named.", .call)
  }
  if (anyDuplicated(keys)) {
    fail(sprintf("'%s' is given twice.", keys[anyDuplicated(keys)]), .call)
  }
  described <- lapply(arguments, describe_argument, arguments)
  run <- state$run
  if (is.null(run)) {
    run <- start_engine(.call)
  }
  reply <- NULL
  on.exit(hold_memory(described, finished = !is.null(reply) && is.null(reply$interrupt)))
  reply <- unserialize(run(.function, described, as.list(.spelling), .adjust, .fields))
  signal_reply(reply, .call)
  if (is.null(reply$named_by)) reply$value else with_row_names(reply$value, arguments[[reply$named_by]]$rows)
}

# A call that was cut short may leave a thread reading its arguments. They stay until Python has no view left.
hold_memory <- function(described, finished) {
  if (!finished) {
    state$held <- c(state$held, list(described))
  } else if (length(state$held)) {
    viewed <- unserialize(state$run("r_bridge.from_r:any_views", list(), list(), NULL, NULL))$value
    if (isFALSE(viewed)) {
      state$held <- NULL
    }
  }
}

signal_reply <- function(reply, call) {
  if (!is.null(reply$interrupt)) {
    interrupt()
  }
  if (!is.null(reply$error)) {
    fail(reply$error, call)
  }
  for (text in reply$cautions) {
    caution(text, call, "wilx_validity_warning")
  }
  for (text in reply$warnings) {
    caution(text, call)
  }
}

fail <- function(text, call = NULL) {
  stop(errorCondition(text, class = "wilx_error", call = call))
}

caution <- function(text, call = NULL, class = NULL) {
  warning(warningCondition(text, class = c(class, "wilx_warning"), call = call))
}

# Do what R does on Ctrl-C: offer it to handlers, then return to the prompt.
interrupt <- function() {
  signalCondition(structure(list(), class = c("interrupt", "condition")))
  invokeRestart("abort")
}

# A data.frame's row names must be present and distinct.
with_row_names <- function(frame, labels) {
  if (length(labels)) {
    labels[is.na(labels)] <- "NA"
    frame <- structure(frame, row.names = if (anyDuplicated(labels)) make.unique(labels) else labels)
  }
  frame
}

# Without a seed of its own, a resampling test draws one from R, so that set.seed() fixes it.
r_seed <- function(seed) {
  if (is.null(seed)) sample.int(.Machine$integer.max, 1L) else seed
}
