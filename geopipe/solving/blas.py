"""The BLAS and LAPACK routines that elimination needs, in place and without the interpreter lock.

SciPy's Python wrappers hold the lock, so threads would only take turns. These are the same
routines, reached through the pointers that SciPy exports for compiled code. Matrices have
contiguous rows, which Fortran reads as the transpose: our lower triangle is its upper one.
"""

import ctypes
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

from scipy.linalg import cython_blas, cython_lapack
from threadpoolctl import ThreadpoolController

from .types import Floats

_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
    ("PyCapsule_GetName", ctypes.pythonapi)
)
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def _routine(module: Any, name: str) -> Callable[..., None]:
    capsule = module.__pyx_capi__[name]
    signature = _capsule_name(capsule)
    prototype = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * (signature.count(b",") + 1))
    return prototype(_capsule_pointer(capsule, signature))


_potrf, _trtri = (_routine(cython_lapack, name) for name in ("dpotrf", "dtrtri"))
_trsm, _trmm = (_routine(cython_blas, name) for name in ("dtrsm", "dtrmm"))
_syrk, _gemm = (_routine(cython_blas, name) for name in ("dsyrk", "dgemm"))
_ONE, _MINUS_ONE = (ctypes.byref(ctypes.c_double(value)) for value in (1, -1))


@cache
def _integer(value: int) -> Any:
    # On the little-endian machines that SciPy has wheels for, this suits 32-bit BLAS as well.
    return ctypes.byref(ctypes.c_int64(value))


def _matrix(array: Floats) -> tuple[int, Any]:
    """Address and leading dimension."""
    plain = array.size and array.flags.c_contiguous  # then there is a quicker way to the address
    address = (
        ctypes.addressof(ctypes.c_char.from_buffer(array.data)) if plain else array.ctypes.data
    )
    return address, _integer(max(array.strides[0] // 8, array.shape[1], 1))


def cholesky(square: Floats) -> bool:
    """Replace the lower triangle by its Cholesky factor. False if a pivot is not positive."""
    info = ctypes.c_int64()
    _potrf(b"U", _integer(len(square)), *_matrix(square), ctypes.byref(info))
    return not info.value


def invert(lower: Floats) -> None:
    """Replace a lower triangle by its inverse."""
    _trtri(b"U", b"N", _integer(len(lower)), *_matrix(lower), ctypes.byref(ctypes.c_int64()))


def divide_by_transpose(rows: Floats, lower: Floats) -> None:
    """Replace the rows R by R L⁻ᵀ."""
    shape = _integer(len(lower)), _integer(len(rows))
    _trsm(b"L", b"U", b"T", b"N", *shape, _ONE, *_matrix(lower), *_matrix(rows))


def multiply_and_negate(rows: Floats, lower: Floats) -> None:
    """Replace the rows R by -R L."""
    shape = _integer(len(lower)), _integer(len(rows))
    _trmm(b"L", b"U", b"N", b"N", *shape, _MINUS_ONE, *_matrix(lower), *_matrix(rows))


def subtract_square(target: Floats, rows: Floats) -> None:
    """Subtract R Rᵀ from the lower triangle of the target."""
    shape = _integer(len(rows)), _integer(rows.shape[1])
    _syrk(b"U", b"T", *shape, _MINUS_ONE, *_matrix(rows), _ONE, *_matrix(target))


def subtract_product(target: Floats, left: Floats, right: Floats) -> None:
    """Subtract left times the transpose of right from the target."""
    shape = _integer(len(right)), _integer(len(left)), _integer(left.shape[1])
    _gemm(b"T", b"N", *shape, _MINUS_ONE, *_matrix(right), *_matrix(left), _ONE, *_matrix(target))


class _ThreadLimit:
    """Limits BLAS to one thread. The limit is process-wide, so the last user to leave lifts it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.users = 0
        self.limit = ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self.lock:
            if not self.users:
                self.limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
            self.users += 1
        try:
            yield
        finally:
            with self.lock:
                self.users -= 1
                if not self.users:
                    self.limit.close()


_libraries = cache(ThreadpoolController)
# BLAS adds in another order when it has more threads, which would change the last bits.
one_thread = _ThreadLimit()
