"""Price lists as suppliers write them. Each form gives bores and unit prices that can be worked out on paper."""

import json
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import HAMLET, SHARED, hamlet, needs_shared

import wdn_gym
from wdn_gym import InputError
from wdn_gym.cli import main

PLASTIC = [90, 18, 180, 57]  # Bore and price a metre, of 110 and 220 mm at SDR 11.
METRIC = [100, 18, 200, 57]
INCHES = [38.1, 10, 152.4, 50]
FORMS = {
    "wall": ("OD (mm),Wall thickness (mm),Price/m\n110,10,18\n220,20,57", PLASTIC),
    "wall by its symbol": ("dn;en;Preis €/m\n110;10,0;18\n220;20,0;57", PLASTIC),
    "wall in the same cell": ("Size,Price\n110 x 10,18\n220x20 mm,57", PLASTIC),
    "wall in the same heading": ("Außendurchmesser x Wanddicke;Preis je m\n110 × 10,0;18\n220 × 20,0;57", PLASTIC),
    "wall in another unit": ("O.D. (cm),Wall (mm),Cost\n11,10,18\n22,20,57", PLASTIC),
    "ratio": ("Diameter,DR,Price\n110,11,18\n220,11,57", PLASTIC),
    "ratio, merged down": ("Diameter,SDR,Price\n110,SDR 11,18\n220,,57", PLASTIC),
    "ratio in the title": ("PE100 SDR11 pipe\nOutside diameter,Price\n110,18\n220,57", PLASTIC),
    "ratio in the name": ("Product,Diameter,Price\nPE 110 SDR11,110,18", PLASTIC[:2]),
    "ratio in the name of a bore": ("Product,Diameter,Price\nPE 160 SDR11,130.8,18", [130.8, 18]),
    "inside": ("DN,OD,ID,Wall,Price\n100,110,90,10,18\n200,220,180,20,57", PLASTIC),
    "nominal bore and inside": ("Nominal bore,Internal dia.,Price\n100,90,18\n200,180,57", PLASTIC),
    "an ID that is no diameter": ("ID,Diameter,Price\n1,100,18\n2,200,57", METRIC),
    "a pipe's ID": ("Pipe ID,Diameter,Price\na,100,18\nb,200,57", METRIC),
    "two rows of headings": ("Diameter (mm),,Price\nOutside,Inside,€/m\n110,90,18\n220,180,57", PLASTIC),
    "d beside DN": ("DN;d;RDE;Preis\n100;110;11;18\n200;220;11;57", PLASTIC),
    "a lining": ("OD,Wall,Cement lining,Price\n118,6,3,18\n222,7,4,57", METRIC),
    "iron by its nominal size": ("Ductile iron K9\nSize,Wall,Price\n100,6,18\n200,6.3,57", METRIC),
    "iron pipe size": ("Size (in),Schedule,Wall (in),Price/m\n4,40,0.237,18", [4.026 * 25.4, 18]),
    "ductile iron size": ("C900 PVC\nNominal size (in),DR,Price/m\n6,18,18", [6.9 * 16 / 18 * 25.4, 18]),
    "the unit of a like column": ("Size (in),OD,ID,Price/m\n4,4.5,4,18", [101.6, 18]),
    "a column of packs": ("Size,Pack,Price each\n100,50m coil,900\n200,6m,342", METRIC),
    "amount and unit apart": ("DN;Preis;PE;ME\n100;1.800,-;100;m\n200;57,00;1;m", METRIC),
    "sizes and prices with labels": ("Size,UOM,Price\nDN100,6m LGTH,$108.00\nDN200,6m LGTH,$342.00", METRIC),
    "a charge in a footnote": ("Size,Price\n100,18\n200,57\nDelivery costs 2.50 per km", METRIC),
    "a pressure in the heading": ("Size,Rate (6 kgf/cm²)\n100,Rs. 18\n200,57/-", METRIC),
    "thousands of pounds": ("Size,Cost (£k/km)\n100,18\n200,57", METRIC),
    "a hundred feet": ("Size,Price/CFT\n1.5-inch,304.8\n6-inch,1524", INCHES),
    "blocks side by side": ("DN,Price,,DN,Price\n100,18,,200,57", METRIC),
    "valves below the pipes": ("DN,Price/m\n100,18\n200,57\nGate valves\nDN,Price each\n80,210", METRIC),
    "a stick": ("Size,Price per 5.8m length\n100,104.4\n200,330.6", METRIC),
    "a coil": ("Size;Price (50 m coil)\n100;900\n200;2850", METRIC),
    "a thousand metres": ('Size,"EUR/1,000 m"\n100,18000\n200,57000', METRIC),
    "a column of lengths": ("Size,Length (m),Price each\n100,50,900\n200,6,342", METRIC),
    "lengths and a price a metre": ("Size,Length (m),Price per metre\n100,50,18\n200,6,57", METRIC),
    "a column of units": ("Size,Price,Unit\n100,1800,100 m\n200,57,m", METRIC),
    "in the cell": ("Size,Price\n100,€108/6 m\n200,€57 per m", METRIC),
    "in the row of units": ("Size,Price\nmm,€/100 m\n100,1800\n200,5700", METRIC),
    "in the title": ("Pipe sizes, prices per 100 m\nSize,Price\n100,1800\n200,5700", METRIC),
    "in a footnote": ("Size,Price\n100,108\n200,342\nPrices are for a 6 m length, ex works", METRIC),
    "the heading before the title": ("Ask for prices per 100 m\nSize,Price (€/m)\n100,18\n200,57", METRIC),
    "lengths in the title": ("Supplied in 6 m lengths\nSize,Price per length\n100,108\n200,342", METRIC),
    "a unit of length": ("diameter,cost per unit length\n100,18\n200,57", METRIC),
    "fractions": ('Size,$/100 ft\n"1 1/2""",304.8\n"6""","1,524"', INCHES),
    "fractions without a unit": ("Size,Price per LF\n1-1/2,3.048\n6,15.24", INCHES),
    "a fraction sign": ("Size,Price per 20' stick\n1½″,60.96\n6″,304.8", INCHES),
    "inches in the title": ("All sizes in inches. Prices per foot.\nSize,Price\n1.5,3.048\n6,15.24", INCHES),
    "a total": ("Size,Price\n100,18\n200,57\nTOTAL,75", METRIC),
    "a subtotal": ("Item,Size,Price\na,100,18\nSubtotal:,100,18\nb,200,57", METRIC),
    "a bare sum": ("Size,Price\n100,18\n200,57\n,75", METRIC),
    "a bare sum of both": ("Size,Price\n80,9\n100,18\n200,57\n380,84", [80, 9, *METRIC]),
    "sizes that happen to add up": ("Size,Price\n100,18\n200,57\n300,75", [*METRIC, 300, 75]),
    "a second page": ("Size,Price\n100,18\nPage 2 of 2\nSize,Price\n200,57", METRIC),
    "a bill": ("Size,Qty,Weight (kg/m),Price,Total cost\n100,9,3,18,162\n200,2,9,57,114", METRIC),
    "classes that follow the size": ("Size,Class,Price\n100,C40,18\n200,C30,57", METRIC),
    "words beside a size": ("Size,Unit,Rate\n100 mm dia,Metre,18\n200mm dia.,Metre,57", METRIC),
    "outside, by the cells": ("Size,SDR,Price\n110 mm OD,11,18\n220 mm OD,11,57", PLASTIC),
    "a fraction with its unit": ("Size,Price per m\n1-1/2 in,10\n6 in,50", INCHES),
    "a row of units": ("No.,ID of pipe,Weight,Rate\n,(mm),kg/m,Rs / m\n1,100,20,18\n2,200,44,57", METRIC),
    "an error in a column that is not needed": ("Code,Size,Price,Stock\n#N/A,100,18,#REF!\n#REF!,200,57,3", METRIC),
    "a rate that is no price": ("Size,Flow rate (l/s),Discount rate,Price\n100,5,10,18\n200,30,10,57", METRIC),
    "for each millimetre of diameter": ("Size (mm),Cost ($/mm-diameter/m)\n100,0.18\n200,0.285", METRIC),
    "for each inch and foot": ("Size (in),Cost per inch-foot\n1.5,2.032\n6,2.54", INCHES),
    "for each inch, in the title": ("Cost per inch diameter per foot\nSize (in),Cost\n1.5,2.032\n6,2.54", INCHES),
    "thousands in the title": ("Prices in £000s per km\nSize,Price\n100,18\n200,57", METRIC),
    "a depth in the title": ("Rates per metre laid 1.5 m deep\nSize,Rate\n100,18\n200,57", METRIC),
    "two decimal marks": ("OD;Wall;Price\n110;10.0;18,00\n220;20.0;57,00", PLASTIC),
    "numbered columns": ("Item,Dia,Rate\n(1),(2),(3)\n1,100,18\n2,200,57", METRIC),
    "a row twice": ("Size,Price\n100,18\n100,18\n200,57", METRIC),
    "prices in proportion": ("Size,Price\n100,1\n200,2\n300,3\n600,6", [100, 1, 200, 2, 300, 3, 600, 6]),
    "a price on request": ("Size,Price\n100,18\n200,57\n900,POA", METRIC),
}
CLASSES = {
    "column": "Size,PN,Price\n100,10,9\n200,10,30\n100,16,18\n200,16,57",
    "merged sizes": "Size,Class,Price\n100,PN10,9\n,PN16,18\n200,PN10,30\n,PN16,57",
    "names": "Name,Size,Price\nPE PN10,100,9\nPE PN 16,100,18\nPE PN10,200,30\nPE PN 16,200,57",
    "sections": "Size,Price\nPN10\n100,9\n200,30\nPN16 heavy\n100,18\n200,57",
    "merged cells": "Pressure rating,Size,Price\nPN 10,100,9\n,200,30\nPN 16,100,18\n,200,57",
}
WIDE = "OD,Wall PN10,Price PN10,Wall PN16,Price PN16\n110,6.6,9,10,18\n220,13,30,20,57\n400,24,99,,"
PROBLEM = (
    'version = 1\nnetwork = "net.inp"\nlimits_only = true\n[limits]\nmin_pressure = 30\n[catalogs.a]\nfile = "{}"\n'
)


def sizes(problem):
    return [figure for option in problem.decisions[0].options for figure in (option.diameter, option.unit_cost)]


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_its_bores_and_unit_prices(own, form):
    text, expected = FORMS[form]
    assert sizes(own(sizes=text)) == pytest.approx(expected)


@settings(max_examples=60)
@given(st.integers(40, 999), st.sampled_from([9, 11, 17, 26]), st.integers(1, 200), st.sampled_from(["m", "ft"]))
def test_bore_and_price_follow_from_any_ratio_and_length(own, outside, ratio, length, unit):
    text = f"Outside diameter;SDR;Price per {length} {unit}\n{outside};{ratio};1234,5"
    metres = length * (0.3048 if unit == "ft" else 1)
    assert sizes(own(sizes=text)) == pytest.approx([outside - 2 * outside / ratio, 1234.5 / metres])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Outside diameter,Price\n110,18", "line 2.*wall thickness, SDR or inside"),
        ("OD,Wall,Price\n110,60,18", "line 2.*does not fit"),
        ("OD,Wall,Price\n110,10,18\n160,,20", "line 3.*no wall"),
        ("Size,Price per length\n100,108", "how long a piece is"),
        ("Size,Price per furlong\n100,3", "not wholly understood"),
        ("Size,Unit,Price\n100,furlong,3", "no length that is known.*--price-per"),
        ("Size,Price per mm\n100,3", "no length that is known"),
        ("Size,Price\n100-150,3", "must be a number"),
        ("Size,Price\n100,=A2*2", "line 2.*formula with no stored value"),
        ("Size,Price\n100,#DIV/0!", "line 2.*#DIV/0!"),
        ("Size,Price" + ",x" * 99 + "\n100,3", "100 columns"),
        ("Nominal size (in),DR,Price\n4,18,3", "add the outside diameter"),
        ("Size,Price per kg\n100,3", "by weight"),
        ("Size,Price\n11/2,3", "1 1/2"),
        ("Size,Price,Roughness\n100,18,0.05", "line 2.*Hazen-Williams.*Darcy"),
        ("Size,Price,Manning n\n100,18,0.011", "Manning n.*Hazen-Williams"),
        ("Size,List price,Net price\n100,20,18", "'List price' and 'Net price'.*--price-column"),
    ],
)
def test_what_cannot_be_known_is_refused(own, text, message):
    with pytest.raises(InputError, match=rf"sizes\.csv.*{message}"):
        own(sizes=text)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Size,Price\n110,18\n160,30", "plastic pipe"),
        ("Size (in),Price\n4,3", "taken to be per m"),
        ("DN,OD,Price\n100,118,18", "nominal size is taken"),
        (FORMS["a price on request"][0], "no price are left out: '900'"),
    ],
)
def test_a_guess_is_told(own, text, warning):
    assert warning in " ".join(own(sizes=text).warnings)


def test_the_roughness_is_the_one_for_the_networks_formula(own):
    text = "Size,Price,Hazen-Williams C,ks (mm)\n100,18,140,0.03048"
    darcy = hamlet(("H-W", "D-W"), ("110  0", "0.1  0"))
    assert own(sizes=text).decisions[0].options[0].roughness == 140
    assert own(darcy, text).decisions[0].options[0].roughness == pytest.approx(0.03048)
    assert own(darcy.replace("LPS", "GPM"), text).decisions[0].options[0].roughness == pytest.approx(0.1)  # Millifeet.
    with pytest.raises(InputError, match="Darcy-Weisbach"):
        own(darcy, "Size,Price,Roughness\n100,18,140")


# Lists that leave a choice, with the key that settles it, and the value that gives METRIC.
OPEN = {
    "a word within a word": ("Dia,Labour Rate,Through Rate\n100,5,18\n200,9,57", "price_column", "Through Rate"),
    "a part of the price": ("Size,Labor cost,Total cost\n100,7,18\n200,12,57", "price_column", "Total cost"),
    "a total without a word of money": ("Size,Price,Total\n100,7,18\n200,12,57", "price_column", "total"),
    "an unknown word": ("Size,Relining cost\n100,18\n200,57", "price_column", "Relining cost"),
    "the cost of a quantity": ("Size,Qty,Cost\n100,3,18\n200,4,57", "price_column", "Cost"),
    "an unknown language": ("Size,Cena\n100,18\n200,57", "price_column", "Cena"),
    "another's diameter": ("Size,Socket ID,Price\n100,120,18\n200,230,57", "diameter_column", "Size"),
    "two diameters": ("Size,Diameter,Price\n4,100,18\n8,200,57", "diameter_column", "Diameter"),
    "a bore by another name": ("OD,Waterway,Price\n110,100,18\n220,200,57", "diameter_column", "Waterway"),
    "an odd wall": ("OD,Wall as made,Price\n110,5,18\n220,10,57", "wall_column", "Wall as made"),
    "an old pipe's roughness": ("Size,Price,Roughness when old\n100,18,80\n200,57,80", "roughness_column", "none"),
    "the third letter": ("Size,A,B,C,Price\n100,1,2,30,18\n200,1,2,40,57", "roughness_column", "none"),
    "a length beside the price": ("Size,Length (m),Price\n100,6,108\n200,6,342", "price_per", "piece"),
    "lengths in the title": ("Sold in 6 m lengths\nSize,Price\n100,18\n200,57", "price_per", "m"),
    "two units": ("Size,Unit,Price/ft\n100,100 m,1800\n200,m,57", "price_per", "Unit"),
    "two strengths": (
        "Size,Type,Price\n100,4 kg/cm2,9\n100,10 kg/cm2,18\n200,10 kg/cm2,57",
        "pressure_class",
        "10 kg/cm2",
    ),
    "two materials": ("Size,Material,Price\n100,PVC,9\n100,Iron,18\n200,Iron,57", "pressure_class", "iron"),
}


@pytest.mark.parametrize("form", OPEN)
def test_an_open_choice_names_the_option_that_settles_it(cli, files, own, form):
    text, key, value = OPEN[form]
    files[2].write_text(text)
    option = "--" + key.replace("_", "-")
    said = cli("evaluate", *files, "--limits-only", code=2).err
    assert option in said
    if key.endswith("column") and form != "a bore by another name":
        assert all(repr(heading) in said for heading in text.partition("\n")[0].split(","))
    assert "100 at 18; 200 at 57. Roughness: the file's" in cli("evaluate", *files, option, value).out
    assert sizes(own(sizes=text, **{key: value})) == pytest.approx(METRIC)


@settings(max_examples=60)
@given(st.sampled_from(["Diameter", "Price", "Roughness"]), st.text("bcfgjqvwyz", min_size=4), st.booleans())
def test_no_column_is_read_with_an_unknown_word_in_its_heading(own, heading, word, before):
    text = "Diameter,Price,Roughness\n100,18,140".replace(
        heading, f"{word} {heading}" if before else f"{heading} {word}"
    )
    with pytest.raises(InputError, match=f"--{heading.lower()}-column"):
        own(sizes=text)


@pytest.mark.parametrize(
    ("version", "text", "stated", "expected"),
    [
        (1, "Size,List price,Net price\n100,18,9\n200,57,9", 'price_column = "List price"', METRIC),
        (1, "OD,Price\n100,18\n200,57", 'diameter_column = "OD"', METRIC),
        (1, CLASSES["column"], 'pressure_class = "all"', [100, 9, 100, 18, 200, 30, 200, 57]),
        (2, "Size,Price,Unit price\n100,9,18\n200,9,57", 'price_column = "Unit price"', METRIC),
        (2, OPEN["a part of the price"][0], 'price_column = "Total cost"', METRIC),
        (2, OPEN["an unknown word"][0], 'price_column = "Relining cost"', METRIC),
        (2, OPEN["two diameters"][0], 'diameter_column = "Diameter"', METRIC),
        (2, OPEN["a length beside the price"][0], 'price_per = "piece"', METRIC),
        (2, OPEN["two materials"][0], 'pressure_class = "all"', [100, 9, *METRIC]),
        (2, OPEN["two strengths"][0], 'pressure_class = "all"', [100, 9, *METRIC]),
    ],
)
def test_a_stored_problem_opens_and_states_the_choice_that_was_once_made_for_it(write, version, text, stated, expected):
    write("net.inp", HAMLET), write("l.csv", text)
    file = PROBLEM.format("l.csv")
    stored = wdn_gym.load(write("p.toml", file.replace("version = 1", f"version = {version}")))
    assert sizes(stored) == pytest.approx(expected)
    assert stated in stored.warnings[0]
    file = file.replace("version = 1", "version = 3")
    with pytest.raises(InputError, match=stated.partition(" ")[0]):
        wdn_gym.load(write("p.toml", file))
    assert sizes(wdn_gym.load(write("p.toml", file + stated))) == sizes(stored)


@pytest.mark.parametrize("text", [CLASSES["column"], "OD,Price\n110,18", "Size,List price,Net price\n100,18,9"])
def test_what_version_2_refused_is_still_refused(write, text):
    write("net.inp", HAMLET), write("l.csv", text)
    with pytest.raises(InputError, match="in a problem file"):
        wdn_gym.load(write("p.toml", PROBLEM.format("l.csv").replace("version = 1", "version = 2")))


def test_the_summary_shows_the_roughness(cli, files):
    files[2].write_text("Size,Price,C factor\n100,18,140\n200,57,130")
    assert "200 at 57. Roughness: 140; 130" in cli("evaluate", *files).out


@pytest.mark.parametrize("form", CLASSES)
def test_a_pressure_class_must_be_chosen(own, form):
    with pytest.raises(InputError, match=r"'PN ?10' and 'PN ?16'.*--pressure-class"):
        own(sizes=CLASSES[form])
    for name in ("PN16", "pn 16", "16"):
        assert sizes(own(sizes=CLASSES[form], pressure_class=name)) == METRIC
    assert len(own(sizes=CLASSES[form], pressure_class="all").decisions[0].options) == 4
    with pytest.raises(InputError, match="no pressure class 'PN1'"):
        own(sizes=CLASSES[form], pressure_class="PN1")


def test_a_price_column_is_chosen_with_its_wall(own):
    assert sizes(own(sizes=WIDE, price_column="PN16")) == PLASTIC
    stacked = "OD,SDR 17,,SDR 11\n,Wall,Price,Wall,Price\n110,6.6,9,10,18\n220,13,30,20,57"
    assert sizes(own(sizes=stacked, pressure_class="SDR11")) == PLASTIC
    assert sizes(own(sizes="Size,Steel,Iron\n100,1,18\n200,2,57", price_column="iron")) == METRIC
    with pytest.raises(InputError, match="'PN25' does not name one"):
        own(sizes=WIDE, price_column="PN25")


def workbook(**states):
    """A sheet of notes, and then a price list for each name, each at ten more than the last."""
    book = openpyxl.Workbook()
    book.active.append(["Terms and conditions"])
    for number, (name, state) in enumerate(states.items(), 1):
        sheet = book.create_sheet(name)
        sheet.sheet_state = state
        sheet.append(["Size", "Price"])
        sheet.append([100, 10 * number])
    book.save("list.xlsx")
    Path("net.inp").write_text(HAMLET)
    return book


def from_workbook(**choices):
    return wdn_gym.load("net.inp", catalog="list.xlsx", min_pressure=30, **choices)


def test_a_hidden_sheet_is_read_only_by_name():
    workbook(old="hidden", older="veryHidden", new="visible")
    assert sizes(from_workbook()) == [100, 30]
    assert sizes(from_workbook(sheet="OLD")) == [100, 10]
    with pytest.raises(InputError, match=r"no sheet 'newest'.*'new'"):
        from_workbook(sheet="newest")
    workbook(old="hidden")
    with pytest.raises(InputError, match="hidden sheet 'old'"):
        from_workbook()


def test_hidden_rows_and_prices_are_left_out():
    book = workbook(new="visible")
    sheet = book["new"]
    sheet.append([150, 15, 1])
    sheet["C1"], sheet["C2"] = "New price", 12
    sheet.column_dimensions["B"].hidden = sheet.row_dimensions[3].hidden = True
    book.save("list.xlsx")
    assert sizes(from_workbook()) == [100, 12]
    assert "hidden are left out: '150'" in from_workbook().warnings[0]


def test_a_formula_with_no_stored_value_is_named_only_where_it_is_needed():
    book = workbook(new="visible")
    book["new"]["C1"], book["new"]["C2"] = "Weight", "=A2/9"
    book.save("list.xlsx")
    assert sizes(from_workbook()) == [100, 10]
    book["new"].append([200, "=B2*2"])
    book.save("list.xlsx")
    with pytest.raises(InputError, match=r"line 3.*formula with no stored value"):
        from_workbook()


def test_units_in_number_formats_and_on_the_sheet_of_terms_count():
    book = workbook(new="visible")
    book.active.append(["All prices are per 5 m"])
    book.save("list.xlsx")
    assert sizes(from_workbook()) == [100, 2]
    book["new"]["A2"].number_format, book["new"]["B2"].number_format = '0\\"', '$0.00"/ft"'
    book.save("list.xlsx")
    assert sizes(from_workbook()) == pytest.approx([2540, 10 / 0.3048])


def test_of_two_sheets_one_must_be_chosen_but_a_stored_problem_still_opens(cli, write):
    workbook(PE="visible", iron="visible")
    arguments = ["net.inp", "--catalog", "list.xlsx", "--min-pressure", 30]
    assert "'PE' and 'iron'" in cli("evaluate", *arguments, code=2).err
    assert json.loads(cli("evaluate", *arguments, "--sheet", "iron", "--json").out)["cost"] == 2300 * 20
    stored = wdn_gym.load(write("p.toml", PROBLEM.format("list.xlsx")))
    assert sizes(stored) == [100, 10]
    assert "--sheet (sheet in a problem file)" in stored.warnings[0]
    cli("init", *arguments, "--sheet", "iron")
    assert (sizes(wdn_gym.load("net.toml")), wdn_gym.load("net.toml").warnings) == ([100, 20], ())


@pytest.mark.parametrize(
    "command",
    [
        ["evaluate"],
        ["evaluate", "--json"],
        ["init"],
        ["solve", "--budget", 9],
        ["pareto", "--budget", 300, "--out", "o"],
        ["compare", "--methods", "anneal", "--runs", 1, "--budget", 9, "--out", "o", "--problems"],
    ],
)
def test_every_command_prints_the_bores_and_prices(cli, files, command):
    files[2].write_text("OD,SDR,Price per 6 m (€)\n110,11,108\n330,11,342")
    said = cli(*command, *files)
    assert "bore in mm, at € per m: 90 at 18; 270 at 57" in said.out + said.err


@needs_shared
def test_the_outside_cases_are_right(capsys):
    """In this process, for speed. The cases' own script starts a command for each."""
    folder = SHARED / "cases"
    for case in json.loads((folder / "cases.json").read_text()):
        arguments = [str(folder / word) if (folder / word).is_file() else word for word in case["args"]]
        with pytest.raises(SystemExit) as ended:
            main([*arguments, "--json", "--limits-only"])
        out, err = capsys.readouterr()
        if ended.value.code == 2:
            said = err.split(": ", 2)[-1].lower()
            assert any(word.lower() in said for word in case.get("refusal", ())), (case["name"], err)
        else:
            found = json.loads(out)
            assert {key: found[key] for key in case["right"]} == pytest.approx(case["right"], abs=0.02), case["name"]
