"""Which rhythms can a small circuit of oscillators hold, and how firmly?"""

__version__ = "0.1.0"
