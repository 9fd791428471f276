"""An ATmega8's flash image, run cycle by cycle on simavr."""
