"""The innermost loops, each in two forms that take the same arguments and do the same arithmetic.

One is compiled by Numba: serial, free of the GIL, and cached on disk. The other is written in NumPy, and runs until
`load_loops` has loaded the first. So small jobs do not wait for Numba, and no job needs it.
"""

from __future__ import annotations

import hashlib
import sys
import threading
import time
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from .availability import give_up_numba, numba_fault, without_collecting
from .errors import CancelledError
from .progress import Progress
from .threads import interruptibly

Scratch = Callable[..., tuple[Any, ...]]
Emit = Callable[[Any, Any, Any, Any], None]
_lock = threading.RLock()
_KNOWN_VERSIONS = ((0, 56), (0, 61), (0, 68))


def _fast_math(reorder: bool) -> set[str]:
    return {"contract", "reassoc", "nsz", "arcp"} if reorder else {"contract"}


def _uncounted() -> dict[str, bool]:
    """Numba counts references to every slice, atomically, which can cost more than a short loop over it.

    The option that stops this is not a documented one, so it is only used where it exists.
    """
    from numba.core.cpu import CPUTargetOptions

    return {"_nrt": False} if hasattr(CPUTargetOptions, "_nrt") else {}


def _skip_compiler_setup(dispatcher: Any) -> None:
    """Before it reads its cache Numba sets up its whole compiler, which takes as long as a small job.

    Avoiding that leans on its internals, so it is done only for the versions on which the tests have been run.
    """
    import numba
    from numba.core.runtime import rtsys

    if numba.version_info.short in _KNOWN_VERSIONS and hasattr(dispatcher._cache, "_load_overload"):
        rtsys.initialize(dispatcher.targetctx)
        dispatcher._cache.load_overload = dispatcher._cache._load_overload


class Helper:
    """A function that only loops call. It is compiled into each of them, and may not make arrays."""

    def __init__(self, function: Callable[..., Any], reorder: bool, emit: Emit | None = None) -> None:
        self.function = function
        self.emit = emit
        self.fast_math = _fast_math(reorder)

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


def _helpers_of(function: Callable[..., Any]) -> dict[str, Helper]:
    named = ((name, function.__globals__.get(name)) for name in function.__code__.co_names)
    return {name: member for name, member in named if isinstance(member, Helper)}


def _with_compiled_helpers(function: Callable[..., Any]) -> FunctionType:
    helpers = {name: _compile_helper(member) for name, member in _helpers_of(function).items()}
    return FunctionType(function.__code__, function.__globals__ | helpers, function.__name__)


@cache
def _compile_helper(member: Helper) -> Any:
    import numba

    if member.emit is not None:
        return _intrinsic(member.emit)
    unwrapped = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_uncounted()}
    return numba.njit(fastmath=member.fast_math, error_model="numpy", **unwrapped)(
        _with_compiled_helpers(member.function)
    )


def _intrinsic(emit: Emit) -> Any:
    from numba import extending, types

    def typed(_: Any, count: Any, a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Emit]:
        return types.void(types.intp, a, b, c, d), emit

    return extending.intrinsic(typed)


def _source_files(function: Callable[..., Any]) -> set[str]:
    inner = (_source_files(member.function) for member in _helpers_of(function).values())
    return {function.__code__.co_filename}.union(*inner)


class Loop:
    """A function in its two forms. Calling it runs the compiled one if that is loaded."""

    def __init__(self, function: Callable[..., Any], signature: str, reorder: bool, scratch: Scratch | None) -> None:
        self._scratch = scratch
        self._function = function
        self._signature = signature
        self._fast_math = _fast_math(reorder)
        self._dispatcher: Any = None
        self._ready = self.numpy_gains_from_threads = False

    def in_numpy(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """Declare the other form. It is not given the scratch arrays."""
        self.numpy_form = function
        return function

    def in_numpy_on_threads(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """The same, for a form whose array operations are long. With short ones, threads only queue for the GIL."""
        self.numpy_gains_from_threads = True
        return self.in_numpy(function)

    def __call__(self, *arguments: Any) -> Any:
        return self.compiled_form(*arguments) if self.is_compiled else self.numpy_form(*arguments)

    def compiled_form(self, *arguments: Any) -> Any:
        return self._dispatcher(*arguments, *(self._scratch(*arguments[2:]) if self._scratch else ()))

    @property
    def is_compiled(self) -> bool:
        return self._ready and not numba_fault()

    def load(self) -> None:
        with _lock, without_collecting():
            if not self._ready:
                dispatcher = self._declare()
                try:
                    _skip_compiler_setup(dispatcher)
                    dispatcher.compile(self._signature)
                except OSError:  # the cache is unreadable, or its disk is full
                    dispatcher = self._dispatcher = self._jit(cached=False)
                    dispatcher.compile(self._signature)
                dispatcher.disable_compile()
                self._ready = True

    def needs_compiling(self) -> bool:
        with _lock:
            if self._ready:
                return False
            folder = self._declare().stats.cache_path
            python = f"py{sys.version_info.major}{sys.version_info.minor}"
            return folder is None or not any(Path(folder).glob(f"*.{self._cache_name()}-*.{python}*.nbi"))

    def _declare(self) -> Any:
        if self._dispatcher is None:
            try:
                self._dispatcher = self._jit(cached=True)
            except RuntimeError:  # no folder is writable
                self._dispatcher = self._jit(cached=False)
        return self._dispatcher

    def _jit(self, cached: bool) -> Any:
        import numba

        renamed = _with_compiled_helpers(self._function)
        renamed.__qualname__ = self._cache_name()
        options = {"no_cfunc_wrapper": True, **(_uncounted() if self._scratch else {})}
        return numba.njit(nogil=True, cache=cached, fastmath=self._fast_math, error_model="numpy", **options)(renamed)

    def _cache_name(self) -> str:
        """Numba names cache files after `__qualname__`, and they are only valid for one package name.

        It would not notice a change to a helper in another file, so the name covers the helpers' files too.
        """
        import numba

        function = self._function
        digest = hashlib.sha256(f"{function.__module__} {numba.__version__} {sorted(self._fast_math)}".encode())
        for file in sorted(_source_files(function)):
            digest.update(Path(file).read_bytes())
        return f"{function.__name__}_{digest.hexdigest()[:12]}"


def compiled(
    signature: str, reorder: bool = False, scratch: Scratch | None = None
) -> Callable[[Callable[..., Any]], Loop]:
    """Declare a loop. One explicit signature means that it is compiled once, whatever it is later given.

    `reorder` lets sums be taken in any order, which a vectorised sum needs and a careful difference must not have.
    A loop with `scratch` makes no arrays, and runs and compiles faster: that function gets its arguments after the
    range, and returns its last ones.
    """
    return lambda function: Loop(function, signature, reorder, scratch)


def helper(reorder: bool = False) -> Callable[[Callable[..., Any]], Helper]:
    """Declare a helper. Loops must call it by its bare name."""
    return lambda function: Helper(function, reorder)


def instructions(emit: Emit) -> Callable[[Callable[..., Any]], Helper]:
    """Declare a helper of a count and four arrays that `emit` writes in LLVM's code. Its body says what that does."""
    return lambda function: Helper(function, False, emit)


def load_loops(modules: Sequence[ModuleType], progress: Progress) -> None:
    """Load the compiled forms of some modules' loops, if Numba works, and explain any wait."""
    loops = [member for module in modules for member in vars(module).values() if isinstance(member, Loop)]
    if numba_fault() or all(loop.is_compiled for loop in loops):
        return
    try:
        _load(loops, progress)
    except (CancelledError, MemoryError):
        raise
    except Exception as error:
        give_up_numba(error)


def _load(loops: list[Loop], progress: Progress) -> None:
    compiling = any(loop.needs_compiling() for loop in loops)
    if compiling:
        progress.info("Compiling the solver for this computer. This takes a few seconds, on the first run only.")
    started = time.perf_counter()
    for loop in loops:
        if compiling:
            interruptibly(loop.load, progress)
        else:
            progress.check()
            loop.load()
    if compiling:
        progress.info(f"Compiled in {time.perf_counter() - started:.1f} s.")
