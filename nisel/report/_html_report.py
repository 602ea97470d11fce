"""Pickles made by releases up to 0.2.0 look for this class here."""

from nisel.io._html_report import HTMLReport as HTMLReport
