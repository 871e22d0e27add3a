"""The stock's recursion and its catch equation, in compiled loops.

``estimators/fitting/derivatives/fished_stock.py`` states them in NumPy, and is the reference for their tests.
"""
