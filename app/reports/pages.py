"""A page is one HTML file that needs nothing else: a template, its figures, and Plotly's script."""

from collections.abc import Mapping

from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from app.reports.figures import Figure

_TEMPLATES = Environment(loader=PackageLoader("app.reports"), autoescape=True, undefined=StrictUndefined)


def render_page(template: str, figures: Mapping[str, Figure], **values: object) -> str:
    """Each figure is drawn in the element that has its key as id."""
    return _TEMPLATES.get_template(template).render(values, figures=figures, plotly=get_plotlyjs())
