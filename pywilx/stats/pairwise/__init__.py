"""Every pair of groups, or each against a reference, in one table."""
