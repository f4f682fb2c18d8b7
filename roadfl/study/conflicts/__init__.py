"""Why no plan meets the rules: a smallest set that conflicts, and the nearest values that work.

A set conflicts only if that is proven, and a value works only if a plan with it was found.
"""
