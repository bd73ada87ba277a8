"""Self-heating: how far the junction is above the substrate, in kelvin, at a current and a substrate temperature."""

from collections.abc import Callable, Mapping, Sequence

from laserlife.analysis.acceleration import ZERO_C_IN_K

Heating = Callable[[float, float], float]


def no_heating(current_ma: float, substrate_c: float) -> float:
    return 0.0


def scaled_rise(rise_k: float, at_ma: float) -> Heating:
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
        resistance *= sum(c * current_ma**power for power, c in enumerate(current_factor))
        heat_mw = sum(p * current_ma**x * substrate_c**y for (x, y), p in dissipation_mw.items())
        return max(resistance * heat_mw / 1e3, 0.0)  # a polynomial may dip below zero outside its data

    return rise_k
