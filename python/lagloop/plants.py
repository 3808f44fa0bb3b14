"""Benchmark plants of the multivariable literature: distillation columns, with time in minutes."""

from __future__ import annotations

from ._core import System, fopdt, matrix, sopdt

__all__ = ["ogunnaike_ray", "vinante_luyben", "wardle_wood", "wood_berry", "wood_berry_feed"]


def wood_berry() -> System:
    """A methanol-water column: Wood and Berry (1973), Chem. Eng. Sci. 28, 1707."""
    return matrix(
        [[fopdt(12.8, 16.7, 1), fopdt(-18.9, 21, 3)], [fopdt(6.6, 10.9, 7), fopdt(-19.4, 14.4, 3)]],
        inputs=["reflux", "steam"],
        outputs=["top", "bottom"],
    )


def wood_berry_feed() -> System:
    """How the feed rate upsets the outputs of `wood_berry`."""
    return matrix(
        [[fopdt(3.8, 14.9, 8.1)], [fopdt(4.9, 13.2, 3.4)]],
        inputs=["feed"],
        outputs=["top", "bottom"],
    )


def vinante_luyben() -> System:
    """Vinante and Luyben (1972), as used by Luyben (1986), IEC Process Des. Dev. 25, 654."""
    return matrix(
        [[fopdt(-2.2, 7, 1), fopdt(1.3, 7, 0.3)], [fopdt(-2.8, 9.5, 1.8), fopdt(4.3, 9.2, 0.35)]]
    )


def wardle_wood() -> System:
    """Wardle and Wood (1969), as used by Luyben (1986), IEC Process Des. Dev. 25, 654."""
    return matrix(
        [
            [fopdt(0.126, 60, 6), sopdt(-0.101, 48, 45, 12)],
            [fopdt(0.094, 38, 8), fopdt(-0.12, 35, 8)],
        ]
    )


def ogunnaike_ray() -> System:
    """A column with a side stream: Ogunnaike, Lemaire, Morari and Ray (1983), AIChE J. 29, 632."""
    return matrix(
        [
            [fopdt(0.66, 6.7, 2.6), fopdt(-0.61, 8.64, 3.5), fopdt(-0.0049, 9.06, 1)],
            [fopdt(1.11, 3.25, 6.5), fopdt(-2.36, 5, 3), fopdt(-0.012, 7.09, 1.2)],
            [
                fopdt(-34.68, 8.15, 9.2),
                fopdt(46.2, 10.9, 9.4),
                sopdt(0.87, 3.89, 18.8, 1, lead=11.61),
            ],
        ]
    )
