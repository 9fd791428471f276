"""Talking: to the front end over pyserial, and through it to the PVMs."""
