"""Statistics of several groups, as observed and under permutation."""
