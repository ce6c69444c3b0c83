"""Writing schedules, pumps and tanks into an .inp file."""

import itertools
from collections.abc import Collection, Iterator

from wdn_gym.epanet.inp import Document, Row, quoted
from wdn_gym.epanet.inp_tidy import pump_keys
from wdn_gym.epanet.network import Network
from wdn_gym.epanet.units import DAY, HOUR, clock_face
from wdn_gym.errors import shown
from wdn_gym.formulation.editor import Editor
from wdn_gym.formulation.equipment import BuiltTank, Equipment, Installed, Points, PumpModel, Schedule

_TANK_DIAMETER = 5


def _rules(document: Document) -> Iterator[tuple[list[Row], set[str]]]:
    """Each rule's rows, and the links that it acts on."""
    rows = document.rows("RULES")
    firsts = [place for place, row in enumerate(rows) if row.keyword(0).startswith("RULE")]
    for first, stop in itertools.pairwise([*firsts, len(rows)]):
        actions = itertools.dropwhile(lambda row: not row.keyword(0).startswith("THEN"), rows[first:stop])
        yield rows[first:stop], {row.words[2] for row in actions if row.keyword(0).startswith(("THEN", "ELSE", "AND"))}


def _release(editor: Editor, document: Document, released: set[str]) -> None:
    """Make comments of the controls and rules that work these links."""
    for row in document.rows("CONTROLS"):
        if row.words[1] in released:
            editor.comment_out(row)
    for rows, links in _rules(document):
        scheduled = sorted(links & released)
        if scheduled and len(scheduled) < len(links):
            message = f"this rule works {shown(scheduled[0])}, which the schedule takes over, and other links too"
            raise document.fault(rows[0], f"{message}: split it in two")
        for row in rows if scheduled else ():
            editor.comment_out(row)


def _pump_words(row: Row, curve: str | None, is_scheduled: bool) -> list[str]:
    """A pump's row with another curve, if it is given one, and with no pattern if it is scheduled."""
    places = pump_keys(row)
    dropped = {*(("HEAD", "POWE") if curve else ()), *(("PATT",) if is_scheduled else ())}
    if not curve and not dropped & places.keys():
        return row.words
    kept = (
        row.words[at - 1 : at + 1] for key, at in places.items() if key in {"HEAD", "POWE", "SPEE", "PATT"} - dropped
    )
    return [*row.words[:3], *(["HEAD", curve] if curve else []), *itertools.chain(*kept)]


def _add_curve(editor: Editor, taken: set[str], stem: str, points: Points) -> str:
    name = next(name for number in itertools.count(1) if (name := f"{stem}{number}") not in taken)
    taken.add(name)
    for flow, value in points:
        editor.append("CURVES", f"{name} {flow:.12g} {value:.12g}")
    return name


def _fit_pumps(
    editor: Editor, document: Document, models: dict[str, PumpModel], schedules: Collection[Schedule]
) -> None:
    scheduled = {schedule.pump for schedule in schedules}
    _release(editor, document, scheduled.union(*(schedule.released for schedule in schedules)))
    taken = {row.words[0] for row in document.rows("CURVES")}
    for row in document.rows("PUMPS"):
        name = row.words[0]
        model = models.get(name)
        curve = _add_curve(editor, taken, "NewPump", model.curve) if model else None
        editor.rewrite(row, _pump_words(row, curve, name in scheduled))
        if model and model.efficiency:
            efficiency = _add_curve(editor, taken, "NewEfficiency", model.efficiency)
            editor.append("ENERGY", f"Pump {quoted(name)} Efficiency {efficiency}")


def _controls(schedule: Schedule, hours: tuple[bool, ...], start_clock: int) -> Iterator[str]:
    """By the clock, so that a longer run repeats them."""
    words = ("CLOSED", "OPEN" if schedule.speed == 1 else f"{schedule.speed:.12g}")
    link = f"LINK {quoted(schedule.pump)}"
    yield f"{link} {words[hours[0]]} AT TIME 0"
    for hour, is_on in enumerate(hours):
        if is_on != hours[hour - 1]:
            yield f"{link} {words[is_on]} AT CLOCKTIME {clock_face((start_clock + hour * HOUR) % DAY)}"


def _add_tank(editor: Editor, network: Network, built: BuiltTank, sites: Collection[int]) -> None:
    """With a riser to each of these sites. It is drawn beside the first."""
    tank, size, riser = built.of, built.size, built.of.riser
    figures = built.top - size.depth, tank.start * size.depth, 0, size.depth, size.diameter, 0
    editor.append("TANKS", " ".join([tank.tank, *(f"{figure:.12g}" for figure in figures)]))
    for site in sites:
        sizes = f"{riser.length:.12g} {riser.diameter:.12g} {riser.roughness:.12g} 0 Open"
        editor.append("PIPES", f"{tank.risers[site]} {quoted(tank.sites[site])} {tank.tank} {sizes}")
    places = network.points("COORDINATES")
    if tank.sites[built.site] in places:
        spread = max(max(axis) - min(axis) for axis in zip(*(own[-1] for own in places.values()), strict=True))
        x, y = (coordinate + spread / 40 for coordinate in places[tank.sites[built.site]][-1])
        editor.append("COORDINATES", f"{tank.tank} {x:.12g} {y:.12g}")


def installed_document(network: Network, installed: Installed) -> Document:
    document = network.document
    editor = Editor(document)
    _fit_pumps(editor, document, installed.pumps, installed.hours)
    for schedule, hours in installed.hours.items():
        for control in _controls(schedule, hours, network.start_clock):
            editor.append("CONTROLS", control)
    for built in installed.built:
        _add_tank(editor, network, built, [built.site])
    for name, size in installed.enlarged.items():
        editor.put(network.row_of_node(network.node_index[name]), _TANK_DIAMETER, f"{size.diameter:.12g}")
    return editor.document()


def document_for_search(network: Network, equipment: Equipment) -> Document:
    """With every riser that might be built, and with the scheduled pumps left for the engines to work."""
    document = network.document
    editor = Editor(document)
    _fit_pumps(editor, document, {}, equipment.schedules)
    for schedule in equipment.schedules:
        editor.append("STATUS", f"{quoted(schedule.pump)} Open")
    for tank in equipment.new_tanks:
        _add_tank(editor, network, BuiltTank(tank, 0, tank.sizes[0], tank.tops[0]), range(len(tank.sites)))
    return editor.document()
