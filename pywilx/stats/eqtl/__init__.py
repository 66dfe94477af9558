"""Genes against the SNPs near them."""
