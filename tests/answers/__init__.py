"""Answers to the exercises that are written otherwise than the chapter's solution and the key.

Each chapter's file has RIGHT, a function for each exercise that asks for one, and WRONG, a list of faulty ones.
"""

import importlib
import pkgutil

_CHAPTERS = [importlib.import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__)]
RIGHT = {number: answer for chapter in _CHAPTERS for number, answer in chapter.RIGHT.items()}
WRONG = {number: answers for chapter in _CHAPTERS for number, answers in chapter.WRONG.items()}
