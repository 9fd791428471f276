"""One panel's I-V curve."""
