from regimap.cli import run

run()
