"""Names the faults that a spectrum shows against an earlier one of the same panel or string."""

from dcu.impedance.diagnosis.comparison import Comparison, compare

__all__ = ["Comparison", "compare"]
