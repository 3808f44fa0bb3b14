"""133 process-like plants, patterned on the test batch of Åström and Hägglund (2004)."""

import lagloop as ll
from lagloop import s

LAGS = [0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.3, 1.5, 2, 4, 6, 8, 10, 20, 50, 100, 200, 500]
DELAYS = [0.01, 0.02, 0.05, 0.1, 0.3, 0.5, 0.7, 0.9, 1]
TENTHS = [k / 10 for k in range(1, 12)]

BATCH = {
    **{f"lag-{T}": ll.fopdt(1, T, 1) for T in [*LAGS, 1000]},
    **{f"double-lag-{T}": ll.sopdt(1, T, T, 1) for T in [0.01, *LAGS]},
    **{
        f"three-lags-{T}": 1 / ((s + 1) * (T * s + 1) ** 2)
        for T in [0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 2, 5, 10]
    },
    **{f"equal-lags-{n}": 1 / (s + 1) ** n for n in range(3, 9)},
    **{
        f"four-lags-{a}": 1 / ((s + 1) * (a * s + 1) * (a**2 * s + 1) * (a**3 * s + 1))
        for a in TENTHS[:9]
    },
    **{f"integrating-{L}": ll.fopdt(1, 1 - L, L) / s for L in DELAYS},
    **{f"two-lags-{T}-{L}": ll.sopdt(T, T, 1 - L, L) for T in [1, 2, 5, 10] for L in DELAYS},
    **{f"inverse-{a}": (1 - a * s) / (s + 1) ** 3 for a in TENTHS},
    **{f"oscillating-{T}": 1 / ((s + 1) * (T**2 * s**2 + 1.4 * T * s + 1)) for T in TENTHS[:10]},
}
