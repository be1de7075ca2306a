"""Paths and s3:// addresses behind one interface."""

from typing import Any

from fapar.errors import missing_extra

_S3 = "s3://"


def is_remote(location: str) -> bool:
    """Whether this is an object store's address."""
    return location.startswith(_S3)


def filesystem(location: str) -> Any:
    """The fsspec filesystem for a location. S3 credentials come from the environment, as boto finds them."""
    import fsspec

    if not is_remote(location):
        return fsspec.filesystem("file")
    try:
        # Other processes write while we run, so a remembered listing would be wrong.
        return fsspec.filesystem("s3", use_listings_cache=False)
    except ImportError:
        raise missing_extra("s3", location) from None


def access_errors() -> tuple[type[Exception], ...]:
    """What a filesystem raises when it cannot be reached, read or written."""
    try:
        from botocore.exceptions import BotoCoreError, ClientError
    except ImportError:
        return (OSError,)
    return OSError, BotoCoreError, ClientError


def reason(error: BaseException) -> str:
    """An access error in a few words."""
    return getattr(error, "strerror", None) or str(error) or type(error).__name__
