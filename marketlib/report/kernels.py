"""The Python processes in which notebooks run."""

import os
import threading
from typing import Any

import zmq
from jupyter_client.asynchronous.client import AsyncKernelClient
from jupyter_client.manager import KernelManager
from traitlets.config import Config

# Kernels listen on a local port, and warn unless what they send is encrypted.
CONFIG = Config({"KernelManager": {"transport_encryption": "auto" if zmq.has("curve") else "disabled"}})
# A kernel logs an error if the signal to shut down finds it still tidying up after the last cell.
QUIET = ["--IPKernelApp.log_level=CRITICAL"]


def share_the_cores() -> None:
    """Several kernels run at once and fill the cores, so more threads in each would only get in the way."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


class Kernels:
    """One for each thread that asks. Using it again saves the seconds that its imports take."""

    def __init__(self) -> None:
        self._by_thread: dict[int, KernelManager] = {}

    def own(self) -> KernelManager:
        """This thread's kernel, with no variables and no history."""
        if not ((kernel := self._by_thread.get(threading.get_ident())) and kernel.is_alive()):
            share_the_cores()
            kernel = self._by_thread[threading.get_ident()] = KernelManager(kernel_name="python3", config=CONFIG)
            kernel.client_factory = AsyncKernelClient  # which is what papermill expects
            kernel.start_kernel(extra_arguments=[*QUIET, "--HistoryManager.hist_file=:memory:"])
        client = kernel.blocking_client()
        client.start_channels()
        client.wait_for_ready(timeout=300)
        client.execute("get_ipython().reset()", silent=True, reply=True, timeout=300)
        client.stop_channels()
        return kernel

    def __enter__(self) -> "Kernels":
        return self

    def __exit__(self, *error: Any) -> None:
        for kernel in self._by_thread.values():
            kernel.shutdown_kernel(now=True)
