"""One panel's I-V curve: its key points, its diode and its translation to STC."""
