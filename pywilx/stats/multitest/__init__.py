"""`adjust` and `significant`: corrections for multiple testing, of p-values that users hand in."""
