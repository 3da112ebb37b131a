from reltoolkit.cli import main

main(prog_name="reltoolkit")
