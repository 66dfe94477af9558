"""The public tests, one folder per family. Here: what they share, from the study to the adjusted result."""
