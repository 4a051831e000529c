"""From a result to its figures: points -> runs -> settings -> chosen -> drawn.

Each of the first four steps is a function from one table to the next, in the file of its name.
`study.py` keeps their answers. The rest draw those, and work out no statistic of their own.
"""
