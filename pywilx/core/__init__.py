"""What every layer shares: inputs, argument checks, messages and the chunk driver."""
