from regimap.cli import main

main()
