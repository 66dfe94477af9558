"""Plans of permutations, and the p-values of the tests that use them."""
