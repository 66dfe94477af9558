"""Tables of text: encodings, headers, ids, numbers and sample sheets."""
