"""Pickles made by releases up to 0.2.0 look for this class here."""

from nisel.io.packages._source import Source as Source
