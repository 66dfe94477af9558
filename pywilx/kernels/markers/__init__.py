"""The rank-sum tails of many groups of one feature, to within a set relative error."""
