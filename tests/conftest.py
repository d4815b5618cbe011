import numpy as np
import pytest

from romindex._kernels import cpu


@pytest.fixture(params=cpu.available_levels())
def level(request):
    """Runs a test once on every instruction set that this CPU has."""
    before = cpu.simd_level()
    cpu.cap_level(request.param)
    yield request.param
    cpu.cap_level(before)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def pytest_report_header():
    return f"SIMD levels under test: {', '.join(cpu.available_levels())}"
