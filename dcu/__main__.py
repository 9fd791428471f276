from dcu.cli import main

main(prog_name="dcu")
