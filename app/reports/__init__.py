"""Plotly figures, and the HTML pages that hold them."""
