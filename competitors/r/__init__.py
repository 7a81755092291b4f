"""Competitors and masks that run in R, through rpy2.

Importing this package neither imports rpy2 nor starts R; the first call into R does both.
"""

from competitors.r._adapters import ADAPTERS
from competitors.r._ampute import ampute
from competitors.r._function import function_imputer
from competitors.r._requirements import check_function, require

__all__ = ["ADAPTERS", "ampute", "check_function", "function_imputer", "require"]
