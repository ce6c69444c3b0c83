"""The price of pumping: the pumps' tariffs, and what a day's bill is worth over the life of a design."""

import re
from dataclasses import dataclass

import numpy as np

from wdn_gym.epanet.units import HOUR
from wdn_gym.errors import InputError, shown
from wdn_gym.formulation.context import Context
from wdn_gym.formulation.schema import EnergyTable, Quantity

DAYS_A_YEAR = 365


@dataclass(frozen=True, eq=False)
class Pricing:
    """At a time, a pump pays the entry (time + `offset`) // `step` of its tariff, which repeats."""

    tariffs: dict[str, np.ndarray]  # By the pump's ID, for a kilowatt-hour.
    step: int
    offset: int
    demand_charge: float  # A day, for each kilowatt at the peak, as EPANET's report adds it.
    is_the_files: bool
    years: float
    rate: float
    days: float | None  # If given, so many days are counted, with no discount.

    @property
    def worth(self) -> float:
        """The present value of a bill of 1 a day, paid at the end of each year."""
        if self.days is not None:
            return self.days
        return DAYS_A_YEAR * ((1 - (1 + self.rate) ** -self.years) / self.rate if self.rate else self.years)

    def price_at(self, pump: str, times: np.ndarray) -> np.ndarray:
        return self.tariffs[pump][(times + self.offset) // self.step % len(self.tariffs[pump])]

    def in_words(self) -> str:
        if self.days is not None:
            return "for one day" if self.days == 1 else f"for {self.days:g} days"
        return f"over {self.years:g} years at a discount rate of {100 * self.rate:.4g}%"


def _rate(given: Quantity) -> float:
    found = re.fullmatch(r"\s*(\d{1,3}(?:\.\d*)?|\.\d+)\s*(%?)\s*", str(given))
    rate = float(found[1]) / (100 if found[2] else 1) if found else np.inf
    if rate >= 1:
        raise InputError(f'a discount rate is written as 0.05 or "5%", and is under 100%, not {shown(str(given))}')
    return rate


def pricing_of(context: Context, table: EnergyTable, moment: int | None) -> Pricing | None:
    """None where nobody gives a price. `moment` is the one time that is judged, if only one is."""
    network = context.network
    section = network.energy
    with context.at("energy", "rate"):
        life = table.years, _rate(table.rate), table.days
    if table.price is None:
        tariffs = {name: prices * table.price_factor for name, prices in section.prices.items()}
        charge = section.demand_charge * table.price_factor
        pricing = Pricing(tariffs, network.pattern_step, network.pattern_start, charge, True, *life)
    else:
        tariffs = dict.fromkeys(section.prices, np.atleast_1d(table.price) * table.price_factor)
        pricing = Pricing(tariffs, HOUR, network.start_clock, 0.0, False, *life)
    if not tariffs or not (pricing.demand_charge or any(prices.any() for prices in tariffs.values())):
        return None
    if any((prices < 0).any() for prices in tariffs.values()):
        message = "a pattern makes the price of energy negative. Give a price of your own, or 0 to leave energy out"
        raise network.document.fault(None, message)
    if moment is not None and network.duration:
        if not pricing.is_the_files:
            raise context.file.fault(["energy"], "energy is priced over the whole duration: leave out `at`")
        context.warnings.append("The file's price of energy is left out, as only one moment is judged.")
        return None
    return pricing
