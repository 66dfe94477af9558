#include <stdint.h>
#include <stdio.h>

#include <R.h>
#include <R_ext/Rdynload.h>
#include <Rinternals.h>

/* Where a vector's numbers lie, in hexadecimal. R never moves a vector, so the address holds
   for as long as the caller keeps the vector alive. */
static SEXP address(SEXP x) {
  const void *cells;
  char text[24];
  switch (TYPEOF(x)) {
  case REALSXP: cells = REAL_RO(x); break;
  case INTSXP: cells = INTEGER_RO(x); break;
  case LGLSXP: cells = LOGICAL_RO(x); break;
  default: Rf_error("only numeric and logical vectors have an address");
  }
  snprintf(text, sizeof text, "%llx", (unsigned long long)(uintptr_t)cells);
  return Rf_mkString(text);
}

static const R_CallMethodDef routines[] = {{"address", (DL_FUNC)&address, 1}, {NULL, NULL, 0}};

void R_init_wilx(DllInfo *dll) {
  R_registerRoutines(dll, NULL, routines, NULL, NULL);
  R_useDynamicSymbols(dll, FALSE);
}
