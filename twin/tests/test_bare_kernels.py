import numpy as np
import pytest
from numba.core.errors import NumbaError

from smcn_twin.bare import bare_kernel


def test_this_numba_can_still_compile_without_counting_references():
    """Such a kernel cannot allocate. If this one can, every search has become slower."""

    @bare_kernel
    def allocate():
        return np.zeros(3).sum()

    with pytest.raises(NumbaError, match=r"NRT|Only accept returning of array passed into"):
        allocate()
