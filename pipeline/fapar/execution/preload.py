"""Imported once by the process that local workers are forked from."""

import gc

gc.disable()

import distributed.nanny  # noqa: E402, F401

import fapar.execution.preflight  # noqa: E402
import fapar.execution.worker  # noqa: E402, F401

# What imports made lives for ever. Collections would only walk it, and unshare its pages.
gc.freeze()
gc.enable()
