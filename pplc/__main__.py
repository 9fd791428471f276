from pplc.cli import main

main(prog_name="pplc")
