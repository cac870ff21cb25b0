"""The GPUs of a pretended machine, for the stand-ins of CuPy and numba.cuda: contexts, streams and counters.

Work is done at once, but counts as *pending* on its stream until the host waits for that stream. To use memory on
one stream while a write is pending on another is an error here, as it is a race on a GPU.
"""

import threading
from collections import Counter
from dataclasses import dataclass


class Misuse(AssertionError):
    """What CUDA would let pass, with a wrong or unlucky result."""


class Stream:
    def __init__(self, device):
        self.device, self.queued, self.done = device, 0, 0


@dataclass
class Memory:
    """One allocation, shared by its views."""

    device: int
    writer: Stream | None = None
    ticket: int = 0  # the write is over once the writer has done this many


class _OfThread(threading.local):
    def __init__(self):
        self.context = None  # the device whose context is current
        self.streams = {}  # by device


class Machine:
    def __init__(self, devices):
        self.devices, self.thread = devices, _OfThread()
        self.contexts = set()  # the devices on which this process has made one
        self.default_streams = [Stream(device) for device in range(devices)]
        self.counts = Counter()  # "syncs", "transfers", and "uploaded" and "downloaded" (bytes)

    @property
    def device(self):
        return self.thread.context or 0

    def select(self, device):
        """Since CUDA 12, selecting a device starts it."""
        assert 0 <= device < self.devices
        self.thread.context = device
        self.contexts.add(device)

    @property
    def stream(self):
        return self.thread.streams.get(self.device) or self.default_streams[self.device]

    def allocate(self):
        self.select(self.device)
        return Memory(self.device)

    def queue(self, reads=(), writes=(), stream=None):
        stream = stream or self.stream
        if stream.device != self.device:
            raise Misuse(f"a stream of GPU {stream.device} is used on GPU {self.device}")
        for memory in (*reads, *writes):
            if memory.device != self.device:
                raise Misuse(f"memory of GPU {memory.device} is used on GPU {self.device}")
            if memory.writer not in (None, stream) and memory.writer.done < memory.ticket:
                raise Misuse("memory is used while another stream may still write it")
        stream.queued += 1
        for memory in writes:
            memory.writer, memory.ticket = stream, stream.queued

    def synchronize(self, stream, ticket=None):
        stream.done = max(stream.done, stream.queued if ticket is None else ticket)
        self.counts["syncs"] += 1
