"""Tail probabilities of the signed-rank and rank-sum statistics."""
