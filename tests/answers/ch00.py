from scipy.stats import binom

RIGHT = {"0.4": lambda n, u: round(24 * 365 * binom.pmf(n, n, u), 1)}
WRONG = {"0.4": [lambda n, u: 8760 * u**2, lambda n, u: 8760 * u / n]}
