"""One file per command. A command parses and prints; it computes nothing."""
