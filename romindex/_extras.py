"""Late imports of optional packages."""

import importlib
from types import ModuleType


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module.split('.')[0]}, from the extra romindex[{extra}]: "
            f"run pip install '.[{extra}]' in romindex's source folder ({error})"
        ) from error
