"""Pickles made by releases up to 0.2.0 look for this class here."""

from nisel.io.images._grid import Grid as Grid
