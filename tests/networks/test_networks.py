import functools
import hashlib
import http.server
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import needs_shared

import wdn_gym
from wdn_networks import BENCHMARKS, DownloadError, download


@needs_shared
@pytest.mark.parametrize("name", BENCHMARKS)
def test_the_listed_size_is_the_problems(name):
    assert len(wdn_gym.load(name.lower()).decisions) == BENCHMARKS[name].decisions


@pytest.fixture
def served(write, tmp_path, monkeypatch):
    """MOD's address leads to a server on loopback, and the cache is empty."""
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setattr(download, "URL", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setattr(download, "checksums", lambda: {"MOD.inp": hashlib.sha256(b"right").hexdigest()})
        monkeypatch.setattr("pooch.os_cache", lambda name: tmp_path / "cache")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("WDN_GYM_DATA")
        yield functools.partial(write, download._MOEA + "native/WDS/bin/MOD.inp")
        server.shutdown()


def test_a_download_is_checked_and_cached(served, tmp_path):
    with pytest.raises(DownloadError, match=rf"Save http.*MOD\.inp as {tmp_path}/cache/data/MOD\.inp"):
        download.fetch("MOD.inp")
    served("wrong")
    with pytest.raises(DownloadError, match="checksum"):
        download.fetch("MOD.inp")
    source = served("right")
    assert download.fetch("MOD.inp").read_text() == "right"
    source.unlink()
    assert download.fetch("MOD.inp").read_text() == "right"


def test_offline_the_command_says_which_file_to_put_where(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("WDN_GYM_DATA", str(tmp_path))
    assert str(tmp_path / "MOD.inp") in cli("evaluate", "MOD", code=2).err


@settings(max_examples=40)
@given(st.integers(20, 400), st.integers(0, 2**40))
def test_a_generated_problem_has_its_feasible_design(nodes, seed):
    made = wdn_gym.generate(nodes, seed)
    assert len(made.problem.network.nodes) == nodes
    assert made.problem.evaluate(made.feasible_design).feasible


def test_generation_is_seeded_and_obeys_its_options():
    assert (
        wdn_gym.generate(60, 1).network_text
        == wdn_gym.generate(60, 1).network_text
        != wdn_gym.generate(60, 2).network_text
    )
    tree = wdn_gym.generate(80, loops=0, sources=1, expansion=False).problem
    assert len(tree.decisions) == 79
    big = wdn_gym.generate(5000, loops=0.3, sources=4, expansion=True)
    assert big.problem.network.junctions == 4996
    assert len(big.problem.original.links) == pytest.approx(1.3 * 5000, rel=0.02)
    assert big.problem.evaluate(big.feasible_design).feasible
    assert not big.problem.evaluate(np.zeros_like(big.feasible_design)).feasible
