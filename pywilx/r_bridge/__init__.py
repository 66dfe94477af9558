"""The Python half of the R package `wilx`.

Only scalars, lists and bytes pass through reticulate, so every version of it works with every NumPy.
Arrays arrive as addresses (`from_r`), and the reply leaves in R's serialization format (`to_r`).
"""
