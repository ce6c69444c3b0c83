import os
import shutil
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings
from pumped import VILLAGE, problem_file
from support import HAMLET, ROOT, SHARED, SIZES, needs_shared

import wdn_gym
from wdn_gym.cli import main

# With this set, nothing is ever downloaded: a file that is not there is an error.
NO_DATA = ROOT / "no-data"
os.environ["WDN_GYM_DATA"] = str(NO_DATA)
os.environ.setdefault("OMP_NUM_THREADS", "1")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    """Only a test that says it needs the outside data can find it, so that the rest are known to pass without."""
    marked = needs_shared.mark in item.iter_markers()
    os.environ["WDN_GYM_DATA"] = str(SHARED / "benchmarks" / "data" if marked else NO_DATA)


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.fixture
def own(write):
    """Load a user's network, by default the hamlet with its sizes at 30 m, for the stated limits only."""

    def own(inp=HAMLET, sizes=SIZES, **options):
        return wdn_gym.load(
            write("net.inp", inp),
            catalog=write("sizes.csv", sizes),
            **{"min_pressure": "30m", "limits_only": True} | options,
        )

    return own


@pytest.fixture
def files(write):
    """The hamlet as arguments of a command."""
    return [write("net.inp", HAMLET), "--catalog", write("sizes.csv", SIZES), "--min-pressure", "30m"]


@pytest.fixture
def cli(capsys):
    def cli(*arguments, code=0):
        with pytest.raises(SystemExit) as ended:
            main(list(map(str, arguments)))
        out, err = capsys.readouterr()
        assert ended.value.code == code, err
        return SimpleNamespace(out=out, err=err)

    return cli


@pytest.fixture
def browse():
    """Open a report in Chromium. It must raise no error and ask for nothing but its own file."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium and not os.environ.get("CI"):
        pytest.skip("chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-gpu"]
    with sync_playwright() as playwright:
        context = playwright.chromium.launch(executable_path=chromium, args=quiet).new_context(offline=True)
        faults = []

        def browse(path):
            page = context.new_page()
            page.on("pageerror", faults.append)
            page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
            page.on("request", lambda r: r.url.startswith(("file:", "data:", "blob:")) or faults.append(r.url))
            page.goto(path.absolute().as_uri())
            page.wait_for_function("[...document.querySelectorAll('.chart')].every(c => c.querySelector('svg'))")
            return page

        yield browse
        context.browser.close()
    assert faults == []


@pytest.fixture
def pumped(write):
    """Load the village with these tables of a problem file."""

    def pumped(*tables, inp=VILLAGE, top="limits_only = true", **options):
        write("net.inp", inp)
        return wdn_gym.load(write("p.toml", problem_file(*tables, top=top)), **options)

    return pumped
