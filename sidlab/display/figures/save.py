"""A figure as an image file for a journal: black on white, and one column wide."""

import math

import plotly.graph_objects as go

from sidlab.model.errors import SidlabError

_WIDTH = 340  # pixels of 1/96 inch, which is 90 mm
_FONT = 11  # pixels, which is 8 points
_HEIGHT, _GAP = 135, 66  # pixels: of each plot, and between two
_LETTERS = 48  # of a legend, that fit in one of its lines
_PNG_SCALE = 6.25  # 600 dots an inch
_NEEDS = "Saving a .{} file needs {}. The camera button of a plot gives SVG without it."


def image(figure: go.Figure, kind: str) -> bytes:
    """`figure` as "svg", "pdf" or "png". kaleido draws it in Chrome or Chromium."""
    try:
        import kaleido
        from kaleido.errors import ChromeNotFoundError
    except ImportError:
        remedy = 'kaleido. Install the extra, with pip install "sidlab[figures]"'
        raise SidlabError(_NEEDS.format(kind, remedy)) from None
    printed = for_print(figure)
    size = {"width": _WIDTH, "height": printed.layout.height}
    options = {"format": kind, "scale": _PNG_SCALE if kind == "png" else 1, **size}
    try:
        # Left to itself, kaleido would fetch MathJax from the internet.
        return kaleido.calc_fig_sync(printed, opts=options, kopts={"mathjax": False})
    except ChromeNotFoundError:
        remedy = "Chrome or Chromium. Install one, or set BROWSER_PATH to its program"
        raise SidlabError(_NEEDS.format(kind, remedy)) from None


def for_print(figure: go.Figure) -> go.Figure:
    """A copy in the colours of print. The plots of a `theme.grid` are set one above the other."""
    printed = go.Figure(figure)
    font = {"family": "Helvetica, Arial, sans-serif", "size": _FONT, "color": "black"}
    printed.update_layout(paper_bgcolor="white", plot_bgcolor="white", font=font)
    titles = [note for note in printed.layout.annotations if note.name == "title"]
    if not titles:
        return printed.update_layout(height=printed.layout.height or _WIDTH)
    inner = len(titles) * (_HEIGHT + _GAP) - _GAP
    for i, title in enumerate(titles):
        top, n = 1 - i * (_HEIGHT + _GAP) / inner, str(i + 1) if i else ""
        title.update(x=0, y=top, xshift=-48)
        style = {"title_font_size": _FONT, "linecolor": "black", "tickcolor": "black"}
        printed.layout[f"xaxis{n}"].update(domain=[0, 1], showticklabels=True, **style)
        printed.layout[f"yaxis{n}"].update(domain=[max(top - _HEIGHT / inner, 0), top], **style)
    # Each entry of a legend is as wide as the widest.
    names = [len(trace.name) + 8 for trace in printed.data if trace.showlegend and trace.name]
    lines = math.ceil(len(names) / max(_LETTERS // max(names), 1)) if names else 0
    margin = {"l": 56, "r": 10, "t": 28 + 19 * lines, "b": 42}
    height, legend = inner + margin["t"] + margin["b"], {"xref": "container", "tracegroupgap": 0}
    return printed.update_layout(height=height, margin=margin, legend=legend)
