from pvm_sim.cli import main

main(prog_name="pvm-sim")
