"""The public tests, one folder per family. Here: the result that they share, and the distributions."""
