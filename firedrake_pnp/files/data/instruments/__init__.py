"""The files that potentiostats write, with a module for each maker.

To add a maker, write a module with a `TextFormat` or a `BinaryFormat`, and list that here.
"""

from . import autolab, biologic, chi, gamry, ivium, palmsens, princeton, scribner, zahner

BINARY_FORMATS = [biologic.MPR, zahner.ISM, palmsens.SESSION, ivium.DATA_FILE]
TEXT_FORMATS = [
    biologic.MPT,
    gamry.DTA,
    chi.TEXT,
    scribner.ZPLOT,
    scribner.CORRWARE,
    princeton.VERSASTUDIO,
    princeton.POWERSUITE,
    princeton.PARSTAT,
    palmsens.CSV,
    autolab.NOVA,
    zahner.TEXT,
]
