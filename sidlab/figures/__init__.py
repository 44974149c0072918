"""Pictures: pure functions from results and arrays to plotly figures, in one theme.

They estimate nothing and hold no state, so the panels and the HTML report share them.
"""
