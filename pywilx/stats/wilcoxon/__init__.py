"""The signed-rank and rank-sum tests: options, ranking and intervals."""
