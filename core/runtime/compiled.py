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

# From a loop's arguments after its range, to the working arrays that its compiled form takes last.
Scratch = Callable[..., tuple[Any, ...]]
# Writes LLVM's code, given Numba's context, a builder, the signature and the arguments.
Emit = Callable[[Any, Any, Any, Any], None]

# The versions of Numba on which the tests have been run.
_KNOWN_VERSIONS = ((0, 56), (0, 61), (0, 68))
# How many hexadecimal digits of its sources' hash go into the name of a loop's cache files.
_HASH_DIGITS = 12

_lock = threading.RLock()


def _fast_math(reorder: bool) -> set[str]:
    """LLVM's flags. A multiplication may always be fused with an addition, but the other liberties need `reorder`."""
    if reorder:
        return {"contract", "reassoc", "nsz", "arcp"}
    return {"contract"}


def _uncounted() -> dict[str, bool]:
    """The option that stops Numba counting references. It is not a documented one, so it is given only if it exists.

    Numba counts references to every slice, atomically, which can cost more than a short loop over it.
    """
    from numba.core.cpu import CPUTargetOptions

    return {"_nrt": False} if hasattr(CPUTargetOptions, "_nrt") else {}


def _skip_compiler_setup(dispatcher: Any) -> None:
    """Let a dispatcher read its cache without first setting up the compiler, which takes as long as a small job.

    This leans on Numba's internals, so it is done only for the known versions.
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
    """The helpers that a function calls directly, by name."""
    helpers = {}
    for name in function.__code__.co_names:
        member = function.__globals__.get(name)
        if isinstance(member, Helper):
            helpers[name] = member
    return helpers


def _with_compiled_helpers(function: Callable[..., Any]) -> FunctionType:
    """A copy of a function, in which the names of its helpers stand for their compiled forms."""
    helpers = {name: _compile_helper(member) for name, member in _helpers_of(function).items()}
    return FunctionType(function.__code__, function.__globals__ | helpers, function.__name__)


@cache
def _compile_helper(member: Helper) -> Any:
    import numba

    if member.emit is not None:
        return _intrinsic(member.emit)

    # Only compiled code calls a helper, so it needs no wrappers for Python or C.
    unwrapped = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_uncounted()}
    jit = numba.njit(fastmath=member.fast_math, error_model="numpy", **unwrapped)
    return jit(_with_compiled_helpers(member.function))


def _intrinsic(emit: Emit) -> Any:
    """A function of a count and four arrays, for compiled code to call, whose body `emit` writes."""
    from numba import extending, types

    def typed(_: Any, count: Any, a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Emit]:
        return types.void(types.intp, a, b, c, d), emit

    return extending.intrinsic(typed)


def _source_files(function: Callable[..., Any]) -> set[str]:
    """The files that hold a function and all the helpers beneath it."""
    files = {function.__code__.co_filename}
    for member in _helpers_of(function).values():
        files |= _source_files(member.function)
    return files


class Loop:
    """A function in its two forms. Calling it runs the compiled one if that is loaded."""

    def __init__(self, function: Callable[..., Any], signature: str, reorder: bool, scratch: Scratch | None) -> None:
        self._scratch = scratch
        self._function = function
        self._signature = signature
        self._fast_math = _fast_math(reorder)
        self._dispatcher: Any = None
        self._ready = False
        self.numpy_gains_from_threads = False

    def in_numpy(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """Declare the NumPy form, as a decorator. It takes the same arguments, without the scratch arrays."""
        self.numpy_form = function
        return function

    def in_numpy_on_threads(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """Declare a NumPy form whose array operations are long enough to share among threads.

        With short ones, threads only queue for the GIL.
        """
        self.numpy_gains_from_threads = True
        return self.in_numpy(function)

    def __call__(self, *arguments: Any) -> Any:
        if self.is_compiled:
            return self.compiled_form(*arguments)
        return self.numpy_form(*arguments)

    def compiled_form(self, *arguments: Any) -> Any:
        """Run the compiled form, which must have been loaded, with new scratch arrays."""
        if self._scratch is None:
            return self._dispatcher(*arguments)
        after_range = arguments[2:]
        return self._dispatcher(*arguments, *self._scratch(*after_range))

    @property
    def is_compiled(self) -> bool:
        """Whether a call would run the compiled form."""
        return self._ready and not numba_fault()

    def load(self) -> None:
        """Read the compiled form from the cache, or compile it if it is not there."""
        with _lock, without_collecting():
            if self._ready:
                return

            dispatcher = self._declare()
            try:
                _skip_compiler_setup(dispatcher)
                dispatcher.compile(self._signature)
            except OSError:  # the cache is unreadable, or its disk is full
                dispatcher = self._jit(cached=False)
                self._dispatcher = dispatcher
                dispatcher.compile(self._signature)
            dispatcher.disable_compile()
            self._ready = True

    def needs_compiling(self) -> bool:
        """Whether `load` would have to compile, as the loop is neither loaded nor in the cache."""
        with _lock:
            if self._ready:
                return False
            folder = self._declare().stats.cache_path
            if folder is None:
                return True

            python = f"py{sys.version_info.major}{sys.version_info.minor}"
            index_files = Path(folder).glob(f"*.{self._cache_name()}-*.{python}*.nbi")
            return not any(index_files)

    def _declare(self) -> Any:
        """Numba's dispatcher for this loop, which is made on the first call. Nothing is compiled yet."""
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

        options = {"no_cfunc_wrapper": True}
        if self._scratch:
            options.update(_uncounted())
        jit = numba.njit(nogil=True, cache=cached, fastmath=self._fast_math, error_model="numpy", **options)
        return jit(renamed)

    def _cache_name(self) -> str:
        """The name for this loop's cache files, which Numba takes from `__qualname__`.

        The files are valid for only one package name, and Numba would not notice a change to a helper in another
        file, so the name depends on both.
        """
        import numba

        function = self._function
        digest = hashlib.sha256(f"{function.__module__} {numba.__version__} {sorted(self._fast_math)}".encode())
        for file in sorted(_source_files(function)):
            digest.update(Path(file).read_bytes())
        return f"{function.__name__}_{digest.hexdigest()[:_HASH_DIGITS]}"


def compiled(
    signature: str, reorder: bool = False, scratch: Scratch | None = None
) -> Callable[[Callable[..., Any]], Loop]:
    """Declare a loop. One explicit signature means that it is compiled once, whatever it is later given.

    `reorder` lets sums be taken in any order, which a vectorised sum needs and a careful difference must not have.
    A loop with `scratch` makes no arrays, and so runs and compiles faster. That function gets the loop's arguments
    after `start` and `stop`, and returns the working arrays that the loop takes last.
    """
    return lambda function: Loop(function, signature, reorder, scratch)


def helper(reorder: bool = False) -> Callable[[Callable[..., Any]], Helper]:
    """Declare a helper. Loops must call it by its bare name. `reorder` is as for `compiled`."""
    return lambda function: Helper(function, reorder)


def instructions(emit: Emit) -> Callable[[Callable[..., Any]], Helper]:
    """Declare a helper of a count and four arrays that `emit` writes in LLVM's code. Its body says what that does."""
    return lambda function: Helper(function, reorder=False, emit=emit)


def load_loops(modules: Sequence[ModuleType], progress: Progress) -> None:
    """Load the compiled forms of some modules' loops, if Numba works, and explain any wait."""
    loops: list[Loop] = []
    for module in modules:
        loops += [member for member in vars(module).values() if isinstance(member, Loop)]
    if numba_fault() or all(loop.is_compiled for loop in loops):
        return

    try:
        _load(loops, progress)
    except (CancelledError, MemoryError):
        raise
    except Exception as error:
        give_up_numba(error)


def _load(loops: list[Loop], progress: Progress) -> None:
    if not any(loop.needs_compiling() for loop in loops):
        for loop in loops:
            progress.check()
            loop.load()
        return

    progress.info("Compiling the solver for this computer. This takes a few seconds, on the first run only.")
    started = time.perf_counter()
    for loop in loops:
        interruptibly(loop.load, progress)
    progress.info(f"Compiled in {time.perf_counter() - started:.1f} s.")
