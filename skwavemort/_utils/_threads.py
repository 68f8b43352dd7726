"""Running small linear algebra on one thread."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
# One entry for each caller that is inside: the function that lifts the first one's limit.
_restorers: list[Callable[[], None]] = []
_controller = lru_cache(maxsize=1)(ThreadpoolController)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread: on matrices of this size, waking more costs up to four times.

    The limit is process-wide, so with several threads inside, the last to leave restores it.
    """
    with _lock:
        if _restorers:
            restore = _restorers[0]
        else:
            restore = _controller().limit(limits=1, user_api="blas").restore_original_limits
        _restorers.append(restore)
    try:
        yield
    finally:
        with _lock:
            _restorers.pop()
            if not _restorers:
                restore()
