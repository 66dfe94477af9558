"""What all readers and writers share: opening files, hints, labels, tools' layouts and atomic writes."""
