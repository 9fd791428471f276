"""The field page, which `dcu serve` puts on a phone."""
