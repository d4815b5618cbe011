"""scikit-learn transformers over romindex's projections and its index. See docs/scikit-learn.md."""

from .._extras import require as _require

_require("sklearn", "sklearn", "romindex.sklearn")

from ._features import KernelFeatures, SignHasher  # noqa: E402
from ._neighbors import KNeighborsTransformer  # noqa: E402
from ._projection import OrthogonalRandomProjection  # noqa: E402

__all__ = ["KNeighborsTransformer", "KernelFeatures", "OrthogonalRandomProjection", "SignHasher"]
