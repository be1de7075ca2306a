"""Write files in a second thread, so that a slow disk or network does not hold up the models."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from fapar.store.files import StoreFiles

# About a second's output. It adds to a worker's memory only while the writing lags.
_MOST_BYTES_WAITING = 96 * 1024**2


@contextmanager
def background_writer(files: StoreFiles, before_write: Callable[[], None]) -> Iterator[Callable[[str, Any], None]]:
    """Gives a function that takes a key and its content, or None to remove the file.

    Files are written in order, and none after one has failed. That error is raised by a later call, or on leaving.
    No write outlasts the block, however it ends.
    """
    waiting: deque[tuple[Future[None], int]] = deque()
    has_failed = False

    def write(key: str, content: Any) -> None:
        nonlocal has_failed
        if has_failed:
            return
        try:
            before_write()
            if content is None:
                files.remove(key)
            else:
                files.write(key, content)
        except BaseException:
            has_failed = True
            raise

    def put(key: str, content: Any) -> None:
        waiting.append((thread.submit(write, key, content), 0 if content is None else len(content)))
        while waiting and (waiting[0][0].done() or sum(size for _, size in waiting) > _MOST_BYTES_WAITING):
            waiting.popleft()[0].result()

    thread = ThreadPoolExecutor(1, "fapar-writer")
    try:
        yield put
        for future, _ in waiting:
            future.result()
    finally:
        thread.shutdown(cancel_futures=True)
