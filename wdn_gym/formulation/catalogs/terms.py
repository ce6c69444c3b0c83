"""The words that a price list may use. A word that is not listed here is "unknown", and nothing is made of it."""

import functools
import re
import unicodedata

from wdn_gym.epanet.units import METRES, unit_named
from wdn_gym.formulation.catalogs.sheets import Cell

_FIGURE = r"\d+(?:[.,]\d+)?"
PER = r"(?:(?:per|pro|je|por|par|pour) |/ ?)"
AMOUNT = r"(?:\d{1,3}[,. ]000|\d{1,4}(?:[.,]\d\d?)?|hundred|thousand)"
RATING = rf"(?:pn|s?dr|rde|class|sch(?:edule)?)[ .-]*{_FIGURE}|{_FIGURE} ?(?:bar|psi|[km]pa|kgf?/(?:sq\.? ?)?cm2?)"
# Each way to write a length of pipe, with how many it is of which unit.
LENGTHS = {
    r"m ?ft|mlf": (1000.0, "ft"),
    r"c ?ft|clf": (100.0, "ft"),
    r"km|kilomet(?:er|re)s?": (1.0, "km"),
    r"m|met(?:er|re|ro)s?|mtrs?|lm|ml|lfm|rmt?|r\.m": (1.0, "m"),
    r"ft|feet|foot|lnft|lf|l\.f|(?<=\d)'": (1.0, "ft"),
    r"yd|yards?": (3.0, "ft"),
    r"miles?|mi": (5280.0, "ft"),
}
MULTIPLES = {
    r"lakhs?": 1e5,
    r"crores?": 1e7,
    r"millions?|mio": 1e6,
    r"[$€£] ?k|k ?[$€£]|[kt](?:eur|usd|gbp)|thousands|['$€£] ?000s?": 1e3,
    r"cents|pence|¢": 0.01,
}
_UNIT = r'mm|cm|(?:milli|centi)met(?:er|re)s?|in|inch(?:es)?|"|pulg(?:adas)?|zoll|pouces|pollici|polegadas'
# The first kind that fits a word counts.
_KINDS = {
    "rating": RATING,
    "multiple": "|".join(MULTIPLES),
    "length": rf"(?:(?:{PER}|for )(?:(?:length|pipe|coil|stick) (?:of )?\(?)?)?(?:an? |one |the |x ?)?"
    rf"(?:{AMOUNT}[ -]*)?(?:(?:lin(?:ear|eal|\.)?|running) ?)?"
    rf"(?<![$€£])(?:{'|'.join(LENGTHS)})(?![\d$€£])|{PER}(?:{AMOUNT}|c)(?=\)|$)",
    "across": rf"{PER}(?:{_UNIT})(?:[ .-]+(?:of )?dia(?:meter)?)?",
    "unit_price": rf"{PER}unit(?: (?:of )?length)?|unit|unitaire|unitario|pu|einheitspreis",
    "piece": rf"{PER}?(?:each|ea|lengths?|lgth|lange|longueur|longitud|lunghezza|sticks?|pieces?|pcs?|coils?|rolls?"
    rf"|joints?|packs?|stuck|stk|stange|ring|barr[ae]|couronne|rollo)|{PER}(?:pipe|tub[eo])|sold in",
    "name": r"(?:item|product|part|article|size) id|name|label|description|product|nom|type|code|item",
    "per": r"per|pro|je|/(?!-)",
    "plain": r"(?<![\d(])(?<!\d )in(?= [\w$€£])(?! dia)|of|the|an?|to|for|and|&|de|du|del|en(?= [a-z$€])|pipes?|tub[eo]"
    r"|rohr|mains?|commercial|standard|laying|value|factor|coeff(?:icient)?|approx|new|(?:19|20)\d\d"
    r"|pe ?(?:80|100)|[hm]dpe|u?pvc|(?:ex|excl?|excluding|incl?|including)\.? (?:vat|gst|tax)|ht|ttc|ex.works"
    r"|(?:en|iso|din|astm|bs) ?\d+|(?:after|before) discount|hydraulic|absolute",
    "other": r"(?:discount|flow|vat|gst|tax|exchange)(?: rate)?|currency|tolerance|stock|weight|gewicht|mass|kg|lbs?",
    "currency": r"(?:us|r|a|c|nz)?[$€£¥₹]|rs|kr|zł|euros?|dollars|rupees|usd|eur|gbp|chf|aud|cad|nzd|inr|pkr|lkr|npr"
    r"|bdt|zar|kes|ngn|ugx|tzs|etb|ghs|egp|mad|xof|aed|sar|qar|ils|try|pln|czk|huf|ron|sek|nok|dkk|rub|uah|cny|rmb"
    r"|jpy|krw|sgd|hkd|myr|thb|idr|php|vnd|brl|mxn|ars|clp|cop|pen|xaf|xpf|mzn|zmw|rwf|bwp|nad|dzd|tnd|jod|kwd|omr|bhd|isk|bgn|rsd|twd|fjd",
    "price": r"(?:unit)?(?:cost|price)s?|rates?|prix|(?:listen|netto)?preise?|kosten|precio|prezzo|preco|cout|custo"
    r"|costo|prijs|mrp|pvp",
    "whole": r"net|trade|bid|capital|netto|list|installed|suppl(?:y|ied) (?:and|&) (?:lay|laid|install)|total",
    "part": r"labou?r|materials?|supply|install(?:ation)?|excavation|amount|sum|extended",
    "quantity": r"qty|quantity",
    "roughness": r"roughness|rugosi(?:te|dad|dade)|rauh?(?:ig)?[hk]eit",
    "H-W": r"hazen(?:.williams)?|h.?w|c",
    "D-W": r"darcy(?:.weisbach)?|colebrook(?:.white)?|d-w|ks?|[uμ]m|microns?|milli-?f(?:ee|oo)t|10-3 ?ft",
    "C-M": r"manning(?:'?s)?(?: n)?",
    "lining": r"(?:cement |mortar )*lining|auskleidung|revestimiento",
    "wall": r"wall|thickness|thk|wand(?:dicke|starke)|espesor|espessura|epaisseur|spessore",
    "sdr": r"s?dr|rde|dimension ratio",
    "nominal": r"nominal bore|nom(?:inale?|\.)|nennweite|dn|nb|nps",
    "inside": r"inner|inside|internal|int|interi[eo]u?r|interno|i[. /]?d|bore|innen(?:durchmesser)?",
    "outside": r"outer|outside|external|ext|exteri[eo]u?r|e[sx]terno|o[. /]?d|aussen(?:durchmesser)?|d?ips|ciod",
    "diameter": r"diam(?:eters?|etr[eo])?|dia|(?:rohr)?durchmesser|abmessung|sizes?|dimension|[ø⌀]",
    "class": r"class|classe|clase|klasse|pn|rating|schedule|sch|pressure|druck|presion|pression",
    "mean": r"mean|average|avg|min(?:imum)?|max(?:imum)?",
    "unit": _UNIT,
    "by": r"[x×]",
}
_TERM = re.compile("|".join(rf"({form})(?:(?<![a-z])|(?![a-z]))" for form in _KINDS.values()) + r"|(\w+|[%+#=])")
# An unknown word with one of these in it shows what a column may hold. The column is then asked about.
_STEMS = {
    "price": r"cost|price|pri[jx]|preis|kosten|pre[cz]+i?o|cout|custo",
    "diameter": r"diam|durchmesser|innen|aussen",
    "roughness": r"^rough|rugos|rauh|rauig",
    "wall": r"wall|thick|wandd|wandst|espes|epaiss|spess",
}
Terms = dict[str, list[str]]


def text_of(cell: Cell) -> str:
    return f"{cell:g}" if isinstance(cell, float) else cell


def folded(cell: Cell) -> str:
    """In lower case and without accents, with one kind of space and of quotation mark. "UnitCost" is two words."""
    spaced = re.sub(r"_|(?<=[a-z]{2})(?=[A-Z][a-z])|(?=[¼-¾⅛-⅞])", " ", text_of(cell))
    plain = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", spaced).casefold())
    return " ".join(plain.translate(str.maketrans("′’”⁄−", "''\"/-")).replace("''", '"').split())


@functools.lru_cache(4096)
def terms_in(cell: Cell) -> Terms:
    """A text's words, by their kinds."""
    found: Terms = {}
    for match in _TERM.finditer(folded(cell)):
        found.setdefault([*_KINDS, "unknown"][(match.lastindex or 0) - 1], []).append(match[0])
    unknown = found.get("unknown", [])
    return {kind: [] for kind, stem in _STEMS.items() if any(re.search(stem, word) for word in unknown)} | found


def unit_in(cell: Cell) -> str | None:
    """The unit of a diameter, a wall or a length that a heading or a cell names."""
    terms = terms_in(cell)
    for term in (term for kind in ("unit", "across", "length") for term in terms.get(kind, ())):
        for word in re.findall(r'[a-z]+|"', term):
            if re.fullmatch(_UNIT, word):
                return unit_named(word) or ("cm" if word.startswith("centi") else "in")
            if unit_named(word) in METRES:
                return unit_named(word)
    return None


def currency_in(text: str) -> str:
    """As it is typed. A sign goes before a code."""
    terms = terms_in(text)
    signs = terms.get("currency", []) + re.findall(r"[$€£]|eur|usd|gbp", " ".join(terms.get("multiple", [])))
    typed = re.search(re.escape(min(signs, key=str.isalpha)), text, re.IGNORECASE) if signs else None
    return typed[0] if typed else ""
