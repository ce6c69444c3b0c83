import tomllib

from wdn_gym.cli.console import say, show_table
from wdn_networks import BENCHMARKS


def listing() -> None:
    """List the benchmarks, the methods and the studies."""
    from wdn_gym.solving.plugins import FRONT_METHODS, METHODS, STUDIES, names

    rows = []
    for name, benchmark in BENCHMARKS.items():
        file = tomllib.loads(benchmark.problem_file.read_text("utf-8"))
        lowest = f"{benchmark.lowest_published:,}" if benchmark.lowest_published else "-"
        source = "bundled" if benchmark.bundled else "download"
        rows.append((name, file["title"], source, benchmark.decisions, f"{file['budget']:,}", lowest))
    show_table(("Name", "Network", "Source", "Decisions", "Budget", "Lowest published cost"), rows, left=3)
    for label, group in (("Methods", METHODS), ("Methods for pareto", FRONT_METHODS), ("Studies", STUDIES)):
        say(f"\n{label}: {', '.join(names(group))}")
