"""What people who know their tools would write instead."""

import numpy as np
import scipy.linalg
import scipy.optimize
import scipy.sparse


def plain_scipy(A, b):
    if b.ndim == 2:
        return np.column_stack([plain_scipy(A, column) for column in b.T])
    return scipy.optimize.nnls(A, b, maxiter=30 * A.shape[1])[0]


def expert(A, b):
    """AᵀA, Cholesky, then SciPy on the factor."""
    factor = scipy.linalg.cholesky(A.T @ A, check_finite=False)
    return plain_scipy(factor, scipy.linalg.solve_triangular(factor, A.T @ b, trans="T"))


def for_one_target(A, b):
    """By name. AᵀA of a wide matrix has no Cholesky factor, so there only SciPy runs."""
    calls = {"SciPy": lambda: scipy.optimize.nnls(A, b)[0]}
    if len(A) >= A.shape[1]:
        calls |= {
            "the expert": lambda: expert(A, b),
            "DAQP": lambda: daqp_on_gram(A, b),
        }
    return calls


def qr_then_scipy(A, b):
    """R and Qᵀb without forming Q."""
    rotated, factor = scipy.linalg.qr_multiply(A, b, mode="right")
    return plain_scipy(factor, rotated)


def spams_lasso(A, b):
    """A and b must be in Fortran order."""
    import spams

    return spams.lasso(b, D=A, lambda1=0, pos=True, numThreads=2)


def l_bfgs_b(A, b):
    def objective(x):
        residual = A @ x - b
        return residual @ residual, 2 * (A.T @ residual)

    start, bounds = np.zeros(A.shape[1]), scipy.optimize.Bounds(0, np.inf)
    return scipy.optimize.minimize(objective, start, jac=True, method="L-BFGS-B", bounds=bounds).x


def fht_sketch(M, signs, kept, rows):
    """Signs, the transform along the rows, then pick."""
    import fht_cpu

    return fht_cpu.fht(M * signs[:, None], axis=0)[kept] / rows**0.5


def spams_simplex(A, b):
    """x ≥ 0 with a sum of 1. A and b must be in Fortran order."""
    import spams

    return spams.decompSimplex(b, A, numThreads=2)


def daqp_on_gram(A, b):
    import daqp

    d = A.shape[1]
    return daqp.solve(A.T @ A, -(b @ A), np.empty((0, d)), np.full(d, 1e30), np.zeros(d))[0]


def loop_over_observed(A, b):
    columns = [(column, ~np.isnan(column)) for column in b.T]
    return np.column_stack(
        [scipy.optimize.nnls(A[seen], column[seen])[0] for column, seen in columns]
    )


def kept_cholesky(A):
    """The expert for a new b, having kept the factor."""
    factor = scipy.linalg.cholesky(A.T @ A, check_finite=False)
    return lambda b: plain_scipy(factor, scipy.linalg.solve_triangular(factor, A.T @ b, trans="T"))


def clarabel_qp(A, b):
    import clarabel

    d, settings = A.shape[1], clarabel.DefaultSettings()
    settings.verbose = False
    hessian, rows = (
        scipy.sparse.triu(A.T @ A, format="csc"),
        -scipy.sparse.identity(d, format="csc"),
    )
    cones = [clarabel.NonnegativeConeT(d)]
    solution = clarabel.DefaultSolver(
        hessian, -(A.T @ b), rows, np.zeros(d), cones, settings
    ).solve()
    return np.maximum(solution.x, 0)
