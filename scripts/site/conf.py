"""Sphinx's settings. build.py gathers the pages."""

from pywilx import __version__

project = html_title = "pywilx"
release = __version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "sphinx_design",
]

# A vignette keeps its name once it has run, so that one link serves both the repository and the site.
source_suffix = {".md": "markdown", ".Rmd": "markdown", ".rst": "restructuredtext"}
myst_heading_anchors = 4
myst_title_to_header = True
highlight_language = "none"
smartquotes = False  # They would turn the two hyphens of a flag into a dash.

default_role = "py:obj"
autodoc_typehints = "none"
napoleon_google_docstring = napoleon_use_rtype = False
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_show_copyright = html_show_sourcelink = html_copy_source = False
html_theme_options = {"top_of_page_buttons": []}
html_static_path = ["static"]
html_css_files = ["site.css"]
