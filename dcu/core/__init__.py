"""What every layer shares: results, the catalogue of faults, units and errors."""
