"""How Sphinx builds the manual. The site loads nothing from the network."""

project = html_title = "swarm-fbr"
extensions = ["myst_parser"]
myst_heading_anchors = 3
exclude_patterns = ["examples", "tools"]
html_theme = "furo"
html_show_copyright = html_show_sphinx = html_copy_source = False
html_search_language = "en"
