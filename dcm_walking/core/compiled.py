"""Kernels: functions of numbers and small arrays that numba compiles, where numpy's calls would dominate.

A block calls `prepare` when it is built, so nothing compiles in the control loop. The machine code is kept on
disk until the kernel's own file changes. So a kernel calls only kernels of that file, and takes other files'
constants as arguments. For the same reason, a record's new fields go at its end.
In the cycle, give a kernel plain arrays and numbers: each NamedTuple costs a call a microsecond.
With NUMBA_DISABLE_JIT=1 a kernel is plain Python, for a debugger.
"""

from __future__ import annotations

import contextlib
import functools
import importlib
import inspect
import logging
import pickle
import sys
import typing
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from dcm_walking.core.data import Array


def _import_numba() -> Any:
    """With `coverage` hidden: beside one before 7.6.1, which colcon brings on Ubuntu, the import fails."""
    loaded = sys.modules.get("coverage")
    sys.modules["coverage"] = None  # type: ignore[assignment]
    try:
        return importlib.import_module("numba")
    except ImportError as error:  # a ROS workspace does not install what pip would
        logging.getLogger(__name__).warning("The controller will be slow: pip install numba (%s)", error)
        return None
    finally:
        del sys.modules["coverage"]
        if loaded:
            sys.modules["coverage"] = loaded


numba = _import_numba()

# A prepared kernel's annotations are its signature: numbers, these, and tuples and NamedTuples of all that.
Vector = Array  # contiguous
Matrix = Array  # contiguous, row by row
Matrices = Array
ComplexMatrix = NDArray[np.complex128]  # contiguous
AnyMatrix = Array  # in any order, such as Pinocchio's, at some cost in speed
Indices = NDArray[np.intp]
IndexMatrix = Indices
Vector32 = NDArray[np.float32]  # contiguous
Matrix32 = NDArray[np.float32]  # contiguous
Grid32 = NDArray[np.float32]  # a contiguous matrix of matrices
Flags = NDArray[np.bool_]  # a contiguous matrix
Cloud32 = NDArray[np.float32]  # a matrix in any order, which is only read
Cloud64 = Array  # the same
_EXAMPLES = {
    "bool": False,
    "int": 0,
    "float": 0.0,
    "complex": 0j,
    "Array": np.empty(2),  # as in the records of `data`
    "Vector": np.empty(2),
    "Matrix": np.empty((2, 2)),
    "AnyMatrix": np.empty((4, 4))[::2, ::2],
    "Matrices": np.empty((2, 2, 2)),
    "ComplexMatrix": np.empty((2, 2), complex),
    "Indices": np.empty(2, np.intp),
    "IndexMatrix": np.empty((2, 2), np.intp),
    "Vector32": np.empty(2, np.float32),
    "Matrix32": np.empty((2, 2), np.float32),
    "Grid32": np.empty((2, 2, 2, 2), np.float32),
    "Flags": np.empty((2, 2), bool),
    "Cloud32": np.broadcast_to(np.empty(2, np.float32), (2, 2)),
    "Cloud64": np.broadcast_to(np.empty(2), (2, 2)),
}

_ANY_ORDER = {"reassoc", "contract", "nsz"}  # of a sum's terms, so that several are added at once

_prepared: list[tuple[str, str]] = []  # each kernel's module and name

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """As in numpy, a division by zero gives no error. Unlike in numpy, nothing checks an index."""
    return function if numba is None else numba.njit(error_model="numpy", fastmath=_ANY_ORDER)(function)


def background_kernel(function: Function) -> Function:
    """A long kernel, during which other threads may run."""
    return function if numba is None else numba.njit(error_model="numpy", nogil=True)(function)


def prepare(*kernels: Callable[..., Any]) -> None:
    """Compile or load these now. From then on, an argument of another type raises a TypeError."""
    for function in kernels:
        if not inspect.isfunction(function):
            _compile(function)


class PreparedKernels:
    """Goes into a pickle, so that the process that loads it prepares the kernels that this one has."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _prepare_named, (list(_prepared),)


def _prepare_named(names: list[tuple[str, str]]) -> PreparedKernels:
    prepare(*(getattr(importlib.import_module(module), name) for module, name in names))
    return PreparedKernels()


def typed(record: Any) -> Any:
    """A NamedTuple with each number as it is annotated. A kernel takes no 0 for a 0.0 inside one."""
    kinds = _kinds(record.__class__)
    if tuple(map(type, record)) == kinds:
        return record
    return record._make([typed(v) if isinstance(v, tuple) else kind(v) for kind, v in zip(kinds, record)])


@functools.cache
def _kinds(record: Any) -> tuple[type, ...]:
    return tuple(typing.get_type_hints(record).values())


@functools.cache
def _compile(dispatcher: Any) -> None:
    with contextlib.suppress(RuntimeError):  # there is no folder to keep the code in
        dispatcher.enable_caching()
    function = dispatcher.py_func
    names = (parameter.annotation for parameter in inspect.signature(function).parameters.values())
    signature = tuple(numba.typeof(_example(name, function.__globals__)) for name in names)
    with _locked(inspect.getfile(function)), _announced():
        try:
            dispatcher.compile(signature)
        except (EOFError, pickle.UnpicklingError, AttributeError, ImportError):
            # What was kept is damaged, or names a record that has moved since.
            dispatcher.recompile()
            dispatcher.compile(signature)
        except OSError:  # the disk is full
            if not dispatcher.signatures:
                raise
    dispatcher.disable_compile()
    _prepared.append((function.__module__, function.__name__))


@contextlib.contextmanager
def _locked(source: str) -> Iterator[None]:
    """Of the processes that start together, one compiles a file's kernel and the others then load it.

    numba writes its index and its code as two files, with no lock. This one ends with its process.
    """
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(ImportError, OSError):  # Windows, or a file system without locks
            import fcntl

            fcntl.flock(stack.enter_context(open(source, "rb")), fcntl.LOCK_EX)
        yield


def _announced() -> contextlib.AbstractContextManager[object]:
    """Logs a notice the first time that this process finds no code to load."""
    events = numba.core.event

    class Announcer(events.Listener):  # type: ignore[name-defined]
        def on_start(self, event: object) -> None:
            _announce()

        def on_end(self, event: object) -> None:
            pass

    return events.install_listener("numba:compile", Announcer())  # type: ignore[no-any-return]


@functools.cache
def _announce() -> None:
    logging.getLogger(__name__).info("Compiling kernels, which takes half a minute and happens only once.")


def _example(annotation: str, scope: dict[str, Any]) -> object:
    """A value of the annotated type."""
    if annotation in _EXAMPLES:
        return _EXAMPLES[annotation]
    if annotation.startswith("tuple["):
        return tuple(_example(part, scope) for part in annotation[6:-1].split(", "))
    record = scope[annotation]
    if parts := typing.get_args(record):  # a name for a tuple of numbers
        return tuple(part() for part in parts)
    fields = (getattr(field, "__forward_arg__", field) for field in record.__annotations__.values())
    return record._make(_example(field, vars(sys.modules[record.__module__])) for field in fields)
