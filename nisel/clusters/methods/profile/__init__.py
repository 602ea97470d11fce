"""The conditional profile likelihood of Meir and Benjamini (2018)."""
