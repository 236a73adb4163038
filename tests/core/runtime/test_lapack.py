"""What is read from dense factorisations."""

import numpy as np
import pytest

from drumhead.core.runtime.lapack import cholesky, log_root_determinant


def test_the_log_root_determinant_is_half_of_numpys(random):
    root = random.normal(size=(40, 60))
    matrix = root @ root.T
    expected = np.linalg.slogdet(matrix)[1] / 2
    assert log_root_determinant(cholesky(matrix)) == pytest.approx(expected, rel=1e-12)


def test_it_is_the_same_to_the_last_bit_wherever_numpy_puts_its_logarithms(random, monkeypatch):
    """With AVX-512, NumPy 1.24 takes memory just past a matrix to overlap its diagonal, and uses another routine."""
    size = 50
    memory = np.empty(size * size + 4 * size)
    factor = memory[: size * size].reshape(size, size)
    just_past = memory[factor.size + 2 :][:size]
    far_past = memory[-size:]
    log = np.log

    def with_logarithms_in(out):
        monkeypatch.setattr(np, "log", lambda values: log(values, out=out))
        return log_root_determinant(factor)

    for _ in range(20):
        factor[:] = random.uniform(0.5, 1.5, factor.shape)
        assert with_logarithms_in(just_past) == with_logarithms_in(far_past)
