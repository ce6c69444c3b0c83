"""Random small networks that run for a day, with every kind of part and control that the fast engine follows."""

import numpy as np

SIZES = "diameter,unit_cost\n150,42\n200,61\n250,80\n300,105\n"


def _tank(rng, name, ground):
    """Its row, its curve's rows, and its least and greatest levels."""
    least, most = round(rng.uniform(0, 1), 1), round(rng.uniform(4, 7), 1)
    level = rng.choice([least, most, round(rng.uniform(least, most), 2)], p=[0.05, 0.1, 0.85])
    curved, overflows = rng.random() < 0.3, rng.random() < 0.15
    row = f"{name} {ground:.2f} {level} {least} {most} {rng.uniform(6, 16):.1f} 0 {name if curved else '*'}"
    volumes = np.cumsum([0, *rng.integers(100, 500, 3)])
    curve = [f"{name} {depth} {volume}" for depth, volume in zip((0, 2, 4.5, 7.5), volumes, strict=True)]
    return row + (" YES" if overflows else ""), curve if curved else [], least, most


def _pump(rng):
    kinds = {
        "HEAD C": ["C 45 42"],
        "HEAD C SPEED 1.05": ["C 0 58", "C 40 45", "C 80 20"],
        "HEAD C PATTERN speed": ["C 0 60", "C 25 54", "C 50 42", "C 90 10"],
    }
    return list(kinds.items())[rng.integers(len(kinds))]


def _controls(rng, least, most):
    low, high = (round(least + share * (most - least), 2) for share in (rng.uniform(0.2, 0.45), rng.uniform(0.6, 0.95)))

    def time():
        return f"{rng.integers(24)}:{rng.integers(60):02}"

    starts, stops, holds = map(rng.choice, (["OPEN", 1.1], ["CLOSED", 0.8], ["OPEN", "CLOSED", 22]))
    pairs = [
        (f"PU {starts} IF NODE T1 BELOW {low}", f"PU {stops} IF NODE T1 ABOVE {high}"),
        (f"X CLOSED AT TIME {time()}", f"X OPEN AT CLOCKTIME {time()}"),
        (f"PRV {rng.integers(15, 30)} AT CLOCKTIME {time()}", f"PRV {holds} AT TIME {time()}"),
        (f"TCV {rng.integers(200)} IF NODE T1 ABOVE {high}", f"TCV OPEN IF NODE T1 BELOW {low}"),
        (f"Y OPEN IF NODE J4 BELOW {rng.integers(30, 38)}", f"Y CLOSED IF NODE J4 ABOVE {rng.integers(44, 50)}"),
    ]
    return [f"LINK {control}" for pair in pairs if rng.random() < 0.6 for control in pair]


def _rules(rng, least, most):
    low, high = (round(least + share * (most - least), 2) for share in (rng.uniform(0.2, 0.45), rng.uniform(0.6, 0.95)))
    hour = rng.integers(1, 12)
    rules = [
        [f"IF TANK T1 LEVEL BELOW {low}", "THEN PUMP PU STATUS IS OPEN", "PRIORITY 2"],
        [f"IF TANK T1 LEVEL >= {high}", "AND PUMP PU STATUS IS OPEN", "THEN PUMP PU STATUS IS CLOSED"],
        [f"IF SYSTEM CLOCKTIME >= {hour} PM", f"OR SYSTEM CLOCKTIME < {hour} AM", "THEN PUMP PU SETTING IS 0.95"],
        [f"IF SYSTEM TIME = {hour}:10", "THEN VALVE PRV SETTING IS 19", "AND PIPE P4 STATUS IS CLOSED"],
        [f"IF SYSTEM DEMAND > {rng.integers(15, 30)}", "THEN VALVE FCV SETTING IS 7", "ELSE VALVE FCV SETTING IS 2"],
        [f"IF NODE J4 PRESSURE < {rng.integers(35, 45)}", "AND VALVE FCV SETTING > 3", "THEN PIPE Y STATUS IS OPEN"],
        ["IF VALVE PSV STATUS IS ACTIVE", f"AND LINK P0 FLOW > {rng.integers(30)}", "THEN VALVE TCV SETTING IS 90"],
        [f"IF TANK T2 FILLTIME < {hour}", "OR TANK T2 DRAINTIME < 2", "THEN VALVE PSV STATUS IS CLOSED"],
        [f"IF NODE T1 DEMAND < -{hour}", "AND NODE J2 HEAD <= 52", "THEN PIPE P4 STATUS IS OPEN", "PRIORITY 1"],
    ]
    return [row for k, rule in enumerate(rules) if rng.random() < 0.5 for row in (f"RULE {k}", *rule)]


def _add_valves_emitters_and_rules(sections, rng, least, most):
    """A low zone that the ring feeds through a PSV and an FCV, and a third source."""
    sections["JUNCTIONS"] += [f"J{k} {rng.uniform(0, 5):.1f} {rng.uniform(0, 5):.2f} a" for k in (11, 12, 13)]
    roughness = sections["PIPES"][0].split()[5]
    sections["RESERVOIRS"].append(f"R4 {rng.uniform(25, 48):.1f}")
    sections["PIPES"] += [f"Q{k} {at} 2500 150 {roughness}" for k, at in enumerate(["J11 J13", "J12 J13", "J13 R4"])]
    sections["VALVES"] += [
        f"PSV J6 J11 150 PSV {rng.integers(30, 46)} 1",
        f"FCV J10 J12 150 FCV {rng.integers(1, 9)} 2",
    ]
    sections["EMITTERS"] = [f"J{k} {rng.uniform(0, 0.2):.3f}" for k in (2, 9, 12) if rng.random() < 0.7]
    sections["OPTIONS"].append(f"Emitter Exponent {rng.choice([0.5, 0.5, 0.8, 1.1])}")
    sections["RULES"] = _rules(rng, least, most)
    sections["TIMES"].append(f"Rule Timestep {rng.choice(['0:06', '0:01', '0:25'])}")
    if rng.random() < 0.3:
        sections["CONTROLS"] += ["LINK FCV OPEN AT TIME 5:15", "LINK FCV 4 AT TIME 9", "LINK PSV 33 AT TIME 14:40"]


def random_day(seed, with_rules=False):
    """A pumped ring with two tanks, a zone behind a PRV, and a second source behind a check valve."""
    rng = np.random.default_rng(seed)
    first, first_curve, least, most = _tank(rng, "T1", rng.uniform(46, 50))
    second, second_curve, _, _ = _tank(rng, "T2", rng.uniform(44, 50))
    pump, pump_curve = _pump(rng)
    darcy = rng.random() < 0.3
    roughness = 0.1 if darcy else 120
    ends = ["J1 J2", "J2 J3", "J3 J4", "J4 J5", "J5 J6", "J6 J1", "J2 T1", "T2 J7", "J8 J9", "J5 J10"]
    pipes = {f"P{k}": (joined, "Open") for k, joined in enumerate(ends)}
    pipes |= {"X": ("J2 J5", "Open"), "Y": ("J1 J4", "Closed"), "B": ("R2 J6", "CV"), "Z": ("R3 J9", "CV")}
    sections = {
        "JUNCTIONS": [f"J{k} {rng.uniform(5, 15):.1f} {rng.uniform(0, 5):.2f} {'ab'[k % 2]}" for k in range(1, 11)],
        "RESERVOIRS": [f"R1 {rng.uniform(10, 16):.1f}", "R2 42 tide", "R3 24"],
        "TANKS": [first, second],
        "PIPES": [f"{k} {at} {rng.integers(200, 900)} 200 {roughness} 0 {s}" for k, (at, s) in pipes.items()],
        "PUMPS": [f"PU R1 J1 {pump}"],
        "VALVES": ["PRV J3 J8 150 PRV 25 0.5", "TCV J7 J4 150 TCV 20 1"],
        "STATUS": ["PU Closed"] if rng.random() < 0.2 else [],
        "CURVES": first_curve + second_curve + pump_curve,
        "PATTERNS": [
            "a " + " ".join(f"{factor:.2f}" for factor in rng.uniform(0.3, 1.8, 12)),
            "b " + " ".join(f"{factor:.2f}" for factor in rng.uniform(-0.2, 1.5, 5)),
            "speed 1 0.9 0 1.1 1",
            "tide 1 0.97 1.03",
        ],
        "CONTROLS": _controls(rng, least, most),
        "TIMES": [
            "Duration 24",
            f"Hydraulic Timestep {rng.choice(['1:00', '0:45', '2:00'])}",
            f"Pattern Timestep {rng.choice(['1:00', '2:00'])}",
            f"Pattern Start {rng.choice(['0', '0', '3:00', '0:20'])}",
            f"Report Timestep {rng.choice(['1:00', '3:00'])}",
            f"Start ClockTime {rng.integers(24)}",
        ],
        "OPTIONS": ["Units LPS", f"Headloss {'D-W' if darcy else 'H-W'}"],
    }
    if with_rules:
        _add_valves_emitters_and_rules(sections, rng, least, most)
    return "".join(f"[{name}]\n" + "".join(f"{row}\n" for row in rows) for name, rows in sections.items()) + "[END]\n"
