"""The projects. Each is a module, with its handout and model answer in the notebook of the same name.

base.py        what a project provides
fleet.py       the sums on a copper plate from which most keys come
"""

from reltoolkit.teaching.coursework.projects import expansion, network, sampling, wind
from reltoolkit.teaching.coursework.projects.base import Project

PROJECTS: dict[str, Project] = {"expansion": expansion, "network": network, "wind": wind, "sampling": sampling}
