import json
from pathlib import Path
from typing import Annotated, Any

import typer

from wdn_gym.cli import options as o
from wdn_gym.cli.console import say, tell_cautions, warn
from wdn_gym.errors import InputError, shown


def parse_design(text: str) -> list[int]:
    words = text.strip("[] \t\r\n").replace(",", " ").split()
    for word in words:
        if not (word.isascii() and word.removeprefix("-").isdigit() and len(word) < 10):
            raise InputError(f"a design is a list of option indices, and {shown(word)} is not a whole number")
    return [int(word) for word in words]


@o.with_options(o.PROBLEM)
def evaluate(
    name: o.ProblemName,
    design: Annotated[str | None, typer.Option(help="Option indices. By default, the file's own diameters.")] = None,
    engine: Annotated[str, typer.Option(help="EPANET gives the figures, unless this is 'fast'.")] = "auto",
    out: Annotated[Path | None, typer.Option(help="A folder for a report, and a table of hydrants.")] = None,
    force: o.Force = False,
    as_json: o.Json = False,
    *,
    stated: dict[str, Any],
) -> None:
    """Give the cost, violation and resilience of a design."""
    from wdn_gym.cli.problems import introduction, open_problem, scores, verdict
    from wdn_gym.folders import own_folder
    from wdn_gym.formulation.installing import with_equipment
    from wdn_gym.problem.verdict import verdict_on
    from wdn_gym.reports.certificate import certify
    from wdn_gym.reports.design import analysis_files, at_its_moment, files_of, left_over
    from wdn_gym.reports.findings import lowest_pressure

    problem = open_problem(name, stated)
    judged = problem.as_built() if design is None else problem
    chosen = [0] * len(judged.decisions) if design is None else parse_design(design)
    files = files_of(problem, of_a_design=False)
    judged, pipes = with_equipment(judged, chosen)
    if out:
        with own_folder(out, files, problem.files, may_replace=force, removes=left_over(out)) as folder:
            certificate = certify(verdict_on(judged, pipes))
            folder.replace(analysis_files(problem, certificate))
        result, cautions, judge = certificate.result, certificate.cautions, ""
    elif engine in ("auto", "epanet"):
        certificate = certify(verdict_on(judged, pipes))
        result, cautions, judge = certificate.result, certificate.cautions, ""
    else:
        result, cautions, judge = judged.evaluate(pipes, engine), (), "the fast engine"
    (warn if as_json else say)(introduction(problem) + "\n")
    figures, lines = scores(judged, result, cautions), [verdict(judged, result, judge)]
    if moment := at_its_moment(judged):
        then = moment.evaluate(pipes)
        time, lowest = problem.time_in_words(moment.moment or 0), lowest_pressure(moment, then)
        figures["at"] = {"seconds": moment.moment, "violation": then.violation, "lowest_pressure": lowest}
        lines.insert(0, f"At {time}: the lowest pressure is {lowest:.4g} {problem.pressure_unit}")
    say(json.dumps(figures) if as_json else "\n".join(lines))
    if out:
        (warn if as_json else say)(f"Wrote {', '.join(files)} in {out}")
    tell_cautions(cautions)
