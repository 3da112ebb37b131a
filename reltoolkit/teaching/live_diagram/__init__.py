"""The one-line diagram on which a student clicks.

layout.py    where everything stands, found once for a system
drawing.py   one state, as shapes and tooltips
shapes.py    those shapes as SVG, and in a figure for the stored picture
widget.py    shows the SVG, and reports clicks and keys, with view.js and view.css
"""
