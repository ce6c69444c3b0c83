"""The benchmark problems, their networks and best-known fronts, and a generator of new networks."""

from wdn_networks.benchmarks import BENCHMARKS, Benchmark, find
from wdn_networks.download import DownloadError

__all__ = ["BENCHMARKS", "Benchmark", "DownloadError", "find"]
