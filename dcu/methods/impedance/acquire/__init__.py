"""From a panel or string under load to the amplitudes of its response."""
