"""Estimators set what was measured against what a model predicts, one method to a file.

`auto` and `smooth` maximise the likelihood in `likelihood`; the others are the paper's.
"""
