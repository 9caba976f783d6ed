"""Makes the tests use the compiled modules if there are any, as the `dealdesk` command does."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

from dealdesk_tools.compiled.loading import use_if_built

use_if_built()


def source_process():
    """Runs functions on the source, whichever form the tests have. They must not be from a test's own module."""
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
