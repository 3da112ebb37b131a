import os

# Progress bars and the compilation notice come and go with the clock, and nbval would take them for changed output.
os.environ["RELTOOLKIT_QUIET"] = "1"
