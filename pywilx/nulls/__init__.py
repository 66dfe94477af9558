"""Null distributions behind one interface, `ranks.Null`."""
