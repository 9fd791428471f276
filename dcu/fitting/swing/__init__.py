"""Six parameters of a panel from one large swing, after Garaj et al. (2020)."""

METHODS = ("least-squares", "rjgga", "pso")
# As in Table 2 of Garaj et al. (2020).
GENERATIONS = 20_000
