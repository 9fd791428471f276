from pulse_plc import start

start.pvm_sim()
