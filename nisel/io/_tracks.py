"""Pickles made by releases up to 0.2.0 look for this class here."""

from nisel.io.genome._tracks import Track as Track
