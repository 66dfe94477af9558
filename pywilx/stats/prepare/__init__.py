"""The steps before a test: `aggregate`, `normalize` and `filter_features`."""
