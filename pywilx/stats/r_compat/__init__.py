"""`wilcox_test`, which gives the answers of R's ``wilcox.test`` in a chosen version."""
