from pulse_plc import start

start.pplc()
