"""The one runner of every test: chunks, threads, progress, the memory budget and Dask."""
