"""Builds the manual as a site that needs no network: run `make docs`.

The source folder is the top of the repository, so that a relative link between a page and a
notebook works both on the site and in the repository.
"""

from importlib import metadata
from pathlib import Path

from sphinx.application import Sphinx

from pspa_agents import MarketModel, write_html

project = "pspa-agents"
copyright = "the pspa-agents contributors, under the MIT licence"
release = metadata.version(project)

root_doc = "docs/index"
include_patterns = ["docs/**", "notebooks/*.ipynb", "notebooks/README.md"]
exclude_patterns = [".*", "build", "pspa_agents", "tests", "**/.ipynb_checkpoints"]
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]

myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = myst_dmath_allow_digits = False  # so that "20 $/MWh" stays money
myst_heading_anchors = 4
nb_execution_mode = "off"  # The notebooks hold their outputs, and the tests run them.
highlight_language = "text"

default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_param = napoleon_use_rtype = False
# As parameters do, several attributes may then share one description.
napoleon_custom_sections = [("Attributes", "params_style")]
toc_object_entries_show_parents = "hide"

html_theme = "pydata_sphinx_theme"
html_title = project
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_search_summary = False  # A page that is opened as a file may not fetch another.
html_context = {"default_mode": "light"}  # The figures have a white background.
html_theme_options = {"header_links_before_dropdown": 8, "navbar_align": "left"}
html_sidebars = {f"docs/{page}": [] for page in ("start", "teaching", "glossary")}

_FRONT_DOOR = '<!doctype html><meta http-equiv="refresh" content="0; url=docs/index.html">\n'


def _add_replay_and_front_door(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        site = Path(app.outdir)
        write_html(MarketModel("ten-bus").run(), site / "docs" / "replay.html")
        (site / "index.html").write_text(_FRONT_DOOR, encoding="utf-8")


def _skip_member(app: Sphinx, what: str, name: str, member: object, *_: object) -> bool | None:
    """Leave out what Mesa defines, and the wiring of a rule. None lets Sphinx decide."""
    module = getattr(getattr(member, "fget", member), "__module__", None) or ""
    return module.startswith("mesa") or name == "coordinator_class" or None


def setup(app: Sphinx) -> None:
    app.connect("autodoc-skip-member", _skip_member)
    app.connect("build-finished", _add_replay_and_front_door)
