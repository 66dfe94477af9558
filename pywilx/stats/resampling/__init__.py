"""The permutation test of correlation, and the bootstrap tests of Welch and James."""
