"""What every layer shares: array types, argument checks and messages."""
