"""How Sphinx builds the manual. The site loads nothing from the network.

Its source is the whole repository, so that a link works alike there and on the site.
"""

project = html_title = "swarm-fbr"
extensions = ["myst_parser"]
myst_heading_anchors = 3
root_doc = "docs/tools/contents"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**"]
exclude_patterns = [".*", "runs", "site"]
html_theme = "furo"
html_extra_path = ["tools/index.html"]
html_show_copyright = html_show_sphinx = html_copy_source = html_use_index = False
html_search_language = "en"
# Summaries are fetched from the pages, which a browser forbids under file://.
html_show_search_summary = False
