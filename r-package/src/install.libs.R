# R runs this to install the compiled code. It also provides the engine where inst/python/pywilx, a symbolic
# link to the repository's one copy, was checked out as a text file, as git does on Windows.
installed <- R_PACKAGE_DIR
package <- R_PACKAGE_SOURCE
libs <- file.path(installed, paste0("libs", R_ARCH))
dir.create(libs, showWarnings = FALSE, recursive = TRUE)
stopifnot(file.copy(Sys.glob(c(paste0("*", SHLIB_EXT), "symbols.rds")), libs, overwrite = TRUE))

holds_engine <- function(folder) {
  file.exists(file.path(folder, "pywilx", "__init__.py"))
}

# remotes builds this folder apart from the rest of the repository, but notes which commit it came from.
fetch_repository <- function() {
  remote <- read.dcf(file.path(package, "DESCRIPTION"), c("RemoteUrl", "RemoteSha"))
  folder <- tempfile("repository")
  git <- function(...) system2("git", shQuote(c(...))) == 0L
  fetched <- !anyNA(remote) && grepl("^[0-9a-f]+$", remote[2L]) && nzchar(Sys.which("git")) &&
    git("clone", "--quiet", "--no-checkout", "--", remote[1L], folder) &&
    git("-C", folder, "checkout", "--quiet", remote[2L], "--", "pywilx")
  if (!fetched) {
    stop(
      "This copy of wilx lacks its engine, because it was built where git makes no symbolic links. ",
      "In a checkout, run: R CMD INSTALL r-package",
      call. = FALSE
    )
  }
  folder
}

if (!holds_engine(file.path(package, "inst", "python"))) {
  repository <- file.path(package, "..")
  if (!holds_engine(repository)) {
    repository <- fetch_repository()
  }
  python <- file.path(installed, "python")
  dir.create(python, showWarnings = FALSE)
  stopifnot(file.copy(file.path(repository, "pywilx"), python, recursive = TRUE))
}
