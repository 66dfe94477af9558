"""From the user's containers to rows of numbers: labels, and the study's groups, pairs and strata."""
