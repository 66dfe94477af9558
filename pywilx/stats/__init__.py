"""One file per public test: validate, call kernels, pick a null, build the result."""
