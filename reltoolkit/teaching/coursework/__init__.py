"""Coursework for nbgrader: every chapter as an assignment, and projects in which each student has their own system.

student.py     what a project's handout calls
marks.py       what the hidden tests call
submissions.py mends a notebook's cells before it is marked
folder.py      writes the instructor's course folder, from:
roster.py      the students,
dealing.py     a variant of each project for each of them, and
notebooks.py   the chapters and handouts in nbgrader's form
answers.py     the right answer to a question, and its marking
stored.py      the files of variants and keys
projects/      each project's variants, keys and handout
"""

from reltoolkit.teaching.coursework.student import hand_in, my_case

__all__ = ["hand_in", "my_case"]
