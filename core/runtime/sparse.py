"""The one place that names SciPy's sparse types, and the functions that make them.

SciPy is retiring its matrices for arrays, which version 1.5 lacks. When that is no longer supported, these names are
all that need change: products are written with @ throughout.
"""

from scipy import sparse
from scipy.sparse import block_diag, bmat, hstack, kronsum, tril, vstack

Matrix = sparse.spmatrix
Csr = sparse.csr_matrix
Csc = sparse.csc_matrix
Coo = sparse.coo_matrix
diags = sparse.diags
eye = sparse.eye
identity = sparse.identity

__all__ = [
    "Coo",
    "Csc",
    "Csr",
    "Matrix",
    "block_diag",
    "bmat",
    "diags",
    "eye",
    "hstack",
    "identity",
    "kronsum",
    "tril",
    "vstack",
]
