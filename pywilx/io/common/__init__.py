"""What all readers and writers share: opening files, reading hints and atomic writes."""
