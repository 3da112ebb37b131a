"""The time of each chapter, and of each panel's slowest control, with the kernels already compiled."""

import resource
import time

import nbformat
from nbclient import NotebookClient

from reltoolkit.teaching import panels
from reltoolkit.teaching.course import chapters


def main() -> None:
    for name in panels.__all__:
        panel, slowest = getattr(panels, name)(), (0.0, "")
        if getattr(panel, "button", True):
            continue
        for label, control in panel.controls.items():
            start = control.index if hasattr(control, "index") else control.value
            if isinstance(start, tuple):
                trait, ends = "index", [(0,)]
            elif hasattr(control, "index"):
                trait, ends = "index", [0, len(control.options) - 1]
            else:
                trait, ends = "value", [control.min, control.max]
            for value in [*ends, start]:
                setattr(control, trait, value)
                started = time.perf_counter()
                panel.refresh()
                slowest = max(slowest, (time.perf_counter() - started, f"{label} = {control.value}"))
        print(f"panel {name}: {slowest[0]:.2f} s, at {slowest[1]} (target 0.5)", flush=True)
    for chapter in chapters():
        started = time.perf_counter()
        NotebookClient(nbformat.read(chapter, as_version=4)).execute()
        print(f"{chapter.stem}: {time.perf_counter() - started:.0f} s (target 60)", flush=True)
    print(f"Peak memory of a chapter: {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024:.0f} MB")
