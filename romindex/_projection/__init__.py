"""Random projections: the matrices, their closed-form errors, and kernel features.

`Projection` is the public face. Behind it stands one of two maps, `DenseMap` or `ProductMap`, which owns
the random numbers, knows how to draw and to check them, and compiles them into a kernel's plan.
"""

from .errors import angular_mse
from .features import kernel_features
from .hadamard import fwht
from .projection import Projection

__all__ = ["Projection", "angular_mse", "fwht", "kernel_features"]
