"""What an expert would look at before believing a fit, as curves ready to draw.

Start with `subject`, from which every check sets out.
"""
