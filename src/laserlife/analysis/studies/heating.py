"""Self-heating: how far the junction is above the substrate, in kelvin, at a current and a substrate temperature."""

from collections.abc import Callable, Mapping, Sequence

from laserlife.analysis.acceleration import ZERO_C_IN_K

Heating = Callable[[float, float], float]
"""Gives the rise in kelvin, from the current in mA and the substrate's temperature in °C."""


def no_heating(current_ma: float, substrate_c: float) -> float:
    return 0.0


def scaled_rise(rise_k: float, at_ma: float) -> Heating:
    """A rise in proportion to the current, which is `rise_k` at `at_ma`."""
    return lambda current_ma, substrate_c: rise_k * current_ma / at_ma


def fitted_heating(
    k_per_w: float,
    at_c: float,
    exponent: float,
    current_factor: Sequence[float],
    dissipation_mw: Mapping[tuple[int, int], float],
) -> Heating:
    """A resistance that grows with temperature and current, times a polynomial in current and temperature.

    R V I is the case of a constant resistance and the one term {(1, 0): V}.
    """

    def rise_k(current_ma: float, substrate_c: float) -> float:
        resistance = k_per_w * ((substrate_c + ZERO_C_IN_K) / (at_c + ZERO_C_IN_K)) ** exponent
        resistance *= sum(term * current_ma**power for power, term in enumerate(current_factor))
        heat_mw = sum(
            term * current_ma**current_power * substrate_c**temperature_power
            for (current_power, temperature_power), term in dissipation_mw.items()
        )
        return max(resistance * heat_mw / 1e3, 0.0)  # a polynomial may dip below zero outside its data

    return rise_k
