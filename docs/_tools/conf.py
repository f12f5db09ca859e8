"""The settings of Sphinx, which `make docs` runs on the repository's root."""

import sys
from pathlib import Path

from crswarm.experiments.system.version import VERSION

sys.path.insert(0, str(Path(__file__).parent))

project, release = "crswarm", VERSION
extensions = ["myst_parser", "equations", "navigation", "reference"]

# The pages keep their places, so that a link means the same in the repository and on the site.
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**.md"]
exclude_patterns = [".*", "build", "runs", "site", "tests"]

myst_enable_extensions = ["deflist", "dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
myst_dmath_allow_space = myst_dmath_allow_digits = False
smartquotes = False
highlight_language = "text"
toc_object_entries = False
maximum_signature_line_length = 90

html_theme = "furo"
html_title = f"crswarm {VERSION}"
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_copy_source = html_show_copyright = False
# To quote a result, the search would fetch its page, which browsers forbid under file://.
html_show_search_summary = False
