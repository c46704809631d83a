"""HTML pages from the templates."""

import secrets
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from kirchfwi.errors import InputError
from kirchfwi.formats.atomic import replacing
from kirchfwi.qc.drawing.figures import COARSE, figure


def plotly_script() -> Path:
    """Find Plotly's JavaScript library in its Python package, without the time that importing that would take."""
    package = find_spec("plotly")
    if package is None or package.origin is None:
        raise InputError("the pages are drawn by Plotly, which is not installed: run `pip install plotly`")
    return Path(package.origin).parent / "package_data" / "plotly.min.js"


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("kirchfwi.qc"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals.update(figure=figure, COARSE=COARSE)
    return templates


def render(template: str, **content: Any) -> str:
    """Fill in a template. All text is escaped."""
    return _templates().get_template(template).render(content)


def write_page(path: Path, template: str, **content: Any) -> None:
    """Write a page that holds all that it needs and may fetch nothing, whole or not at all."""
    library = plotly_script().read_text(encoding="utf-8")
    page = render(template, library=library, nonce=secrets.token_urlsafe(16), **content)
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")
