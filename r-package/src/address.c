#include <stdint.h>
#include <stdio.h>

#include <R.h>
#include <R_ext/Rdynload.h>
#include <Rinternals.h>

#include <R_ext/Altrep.h> /* It needs the two before it. */

/* From R 4.6.2 a wrapper keeps its numbers in place once it has shown them. It must then be their only
   owner: a second reference would make every later use of the user's matrix an error. */
static int wrappers_stay;

/* The ordinary vector, in or behind `x`, that holds `size` numbers of this type at `cells`; or NULL. */
static SEXP find_owner(SEXP x, int type, R_xlen_t size, const void *cells, int depth) {
  if (TYPEOF(x) != type || depth > 20) {
    return NULL;
  }
  if (!ALTREP(x)) {
    return XLENGTH(x) >= size && DATAPTR_RO(x) == cells ? x : NULL;
  }
  SEXP owner = find_owner(R_altrep_data1(x), type, size, cells, depth + 1);
  return owner ? owner : find_owner(R_altrep_data2(x), type, size, cells, depth + 1);
}

static SEXP ordinary_copy(SEXP x) {
  R_xlen_t size = XLENGTH(x);
  SEXP copy = PROTECT(Rf_allocVector(TYPEOF(x), size));
  for (R_xlen_t done = 0, step; done < size; done += step) {
    switch (TYPEOF(x)) {
    case REALSXP: step = REAL_GET_REGION(x, done, size - done, REAL(copy) + done); break;
    case INTSXP: step = INTEGER_GET_REGION(x, done, size - done, INTEGER(copy) + done); break;
    default: step = LOGICAL_GET_REGION(x, done, size - done, LOGICAL(copy) + done);
    }
    if (step < 1) {
      Rf_error("a vector did not give all its numbers");
    }
  }
  UNPROTECT(1);
  return copy;
}

/* Where a vector's numbers lie, in hexadecimal, with their owner as an attribute: the address holds for
   as long as the string lives.

   R never moves an ordinary vector, but before R 4.6.2 an ALTREP one (as structure() and rownames<- give) may
   swap the memory behind it whenever any code asks to write. So the owner is then always an ordinary vector:
   `x` itself, the one that it wraps, or failing that a copy. */
static SEXP address(SEXP x) {
  if (TYPEOF(x) != REALSXP && TYPEOF(x) != INTSXP && TYPEOF(x) != LGLSXP) {
    Rf_error("only numeric and logical vectors have an address");
  }
  SEXP owner = ALTREP(x) ? find_owner(x, TYPEOF(x), XLENGTH(x), DATAPTR_OR_NULL(x), 0) : x;
  int held_by_x = owner && wrappers_stay;
  owner = PROTECT(owner ? owner : ordinary_copy(x));
  char text[24];
  snprintf(text, sizeof text, "%llx", (unsigned long long)(uintptr_t)DATAPTR_RO(owner));
  SEXP result = PROTECT(Rf_mkString(text));
  Rf_setAttrib(result, Rf_install("memory"), held_by_x ? x : owner);
  UNPROTECT(2);
  return result;
}

static const R_CallMethodDef routines[] = {{"address", (DL_FUNC)&address, 1}, {NULL, NULL, 0}};

void R_init_wilx(DllInfo *dll) {
  R_registerRoutines(dll, NULL, routines, NULL, NULL);
  R_useDynamicSymbols(dll, FALSE);
  /* The running version counts, since a package that was built for R 4.6.1 loads in 4.6.2. */
  SEXP running = PROTECT(Rf_lang1(Rf_install("getRversion")));
  SEXP since = PROTECT(Rf_mkString("4.6.2"));
  SEXP comparison = PROTECT(Rf_lang3(Rf_install(">="), running, since));
  wrappers_stay = Rf_asLogical(Rf_eval(comparison, R_BaseEnv)) == TRUE;
  UNPROTECT(3);
}
