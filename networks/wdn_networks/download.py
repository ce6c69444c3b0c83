"""Files that we may not bundle: fetched once, checked against their SHA-256, and cached."""

import os
from pathlib import Path

URL = "https://raw.githubusercontent.com/"
_MOEA = "MOEAFramework/RealWorldBenchmarks/a4cc6312326df91dc92205b1aeac5721f83e1d36/"
_HUB = "WaterFutures/WaterBenchmarkHub/2b92f79e41e37b07116df458d67c25d43f7bf9d2/docs/static/benchmarks/"
_FOLDERS = {".inp": _MOEA + "native/WDS/bin/", ".reference": _MOEA + "src/main/resources/pf/WDS/"}
_ELSEWHERE = {
    "anytown-modified.inp": "michaelsouza/epanet-bb/c2179e785884ae21cc0b06078a44b4d0585a9353/networks/any-town.inp",
    "van_zyl.inp": _HUB + "network-van_zyl_2004/van_zyl.inp",
    "Richmond_standard.inp": _HUB + "network-rch/Richmond_standard.inp",
    "CTOWN.INP": _HUB + "network-ctown/CTOWN.INP",
    "sitzenfrei-large.inp": "nitish-dumoliya/waterNetwork/6eae6101c61895f36d3f5d1bf1228c8cb1dfbf70/wdnd/data/large.inp",
}


class DownloadError(OSError):
    """A benchmark file is missing or damaged. The message says which file to put where."""


def checksums() -> dict[str, str]:
    lines = Path(__file__).with_name("checksums.txt").read_text().splitlines()
    return dict(line.split() for line in lines)


def fetch(name: str) -> Path:
    """The file from the folder that WDN_GYM_DATA names or, if that is unset, from the cache."""
    import pooch

    checksum = checksums().get(name)
    if checksum is None:
        raise DownloadError(f"{name} has not been published")
    url = URL + (_ELSEWHERE.get(name) or _FOLDERS[Path(name).suffix] + name)
    if folder := os.environ.get("WDN_GYM_DATA"):
        path = Path(folder, name)
        if path.is_file() and pooch.file_hash(path) == checksum:
            return path
        state = "has the wrong checksum" if path.is_file() else "is missing"
        raise DownloadError(f"{name} {state} in WDN_GYM_DATA. Save {url} as {path}")
    cache = pooch.os_cache("wdn-gym") / "data"
    try:
        return Path(pooch.retrieve(url, checksum, name, cache, downloader=pooch.HTTPDownloader(timeout=20)))
    except (OSError, ValueError) as error:
        reason = "its checksum is wrong" if "hash" in str(error) else type(error).__name__
        raise DownloadError(
            f"Could not download {name} ({reason}). Save {url} as {cache / name}, or put it in a folder and "
            "set WDN_GYM_DATA to that folder."
        ) from None
