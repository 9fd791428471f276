"""Results as a technician reads them, in 80 columns and without relying on colour."""
