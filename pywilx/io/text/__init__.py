"""Tables of text: encodings, headers, ids and numbers."""
