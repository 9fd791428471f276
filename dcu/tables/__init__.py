"""Tables in files, however they were saved, and what their columns hold."""
