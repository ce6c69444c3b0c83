"""The benchmarks by name, with what is published about them. No method reads these figures."""

from dataclasses import dataclass
from pathlib import Path

from wdn_networks.download import fetch

_HERE = Path(__file__).parent


@dataclass(frozen=True)
class Benchmark:
    name: str
    aliases: tuple[str, ...]
    decisions: int
    lowest_published: float | None
    download: str = ""  # The name of its network's file, where that is not its own.

    @property
    def problem_file(self) -> Path:
        return _HERE / "problems" / f"{self.name}.toml"

    @property
    def bundled(self) -> bool:
        return (_HERE / "data" / f"{self.name}.inp").exists()

    def network_file(self) -> Path:
        """The network, downloaded first if need be."""
        return _HERE / "data" / f"{self.name}.inp" if self.bundled else fetch(self.download or f"{self.name}.inp")

    def best_known_front(self) -> list[tuple[float, float]]:
        """Costs and resiliences, from Wang et al. (2015). Downloaded first if need be."""
        rows = (line.split() for line in fetch(f"{self.name}.reference").read_text().splitlines())
        return [(float(row[0]) * 1e6, -float(row[1])) for row in rows if row]


BENCHMARKS = {
    benchmark.name: benchmark
    for benchmark in (
        Benchmark("TRN", ("tworeservoir", "tworeservoirs"), 8, 1_750_103),
        Benchmark("TLN", ("twoloop", "twoloops"), 8, 419_000),
        Benchmark("BAK", ("bakryan",), 9, 903_620),
        Benchmark("NYT", ("newyork", "newyorktunnels"), 21, 38_643_523),
        Benchmark("BLA", ("blacksburg",), 23, 118_251),
        Benchmark("HAN", ("hanoi",), 34, 6_081_128),
        Benchmark("GOY", ("goyang",), 30, 177_010),
        Benchmark("FOS", ("fossolo",), 58, 29_203),
        Benchmark("PES", ("pescara",), 99, 1_812_564),
        Benchmark("MOD", ("modena",), 317, 2_539_438),
        Benchmark("BIN", ("balerma",), 454, 1_920_500),
        Benchmark("EXN", ("exeter", "exnet"), 567, 15_563_200),
        Benchmark("ANY", ("anytown",), 38, None),
        Benchmark("ATM", ("anytownmodified",), 72, None, "anytown-modified.inp"),
        Benchmark("VZL", ("vanzyl",), 72, None, "van_zyl.inp"),
        Benchmark("RCH", ("richmond",), 168, None, "Richmond_standard.inp"),
        Benchmark("ANF", ("anytownfull",), 114, None),
        Benchmark("SIT", ("sitzenfrei",), 4021, None, "sitzenfrei-large.inp"),
        Benchmark("CTN", ("ctown",), 429, None, "CTOWN.INP"),
    )
}


def find(name: str) -> Benchmark | None:
    """The benchmark with this acronym or name, in any case."""
    plain = name.lower().translate(str.maketrans("", "", " -_"))
    return next((b for b in BENCHMARKS.values() if plain in (b.name.lower(), *b.aliases)), None)
