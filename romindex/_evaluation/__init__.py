"""How well projections keep a data set's Gram matrix: measured, predicted and compared."""

from .comparison import compare
from .gram import components_for, expected_gram_error, gram_error
from .report import Report

__all__ = ["Report", "compare", "components_for", "expected_gram_error", "gram_error"]
