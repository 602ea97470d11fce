"""The procedure of Meir and Benjamini (2018), sections 2 and 3: docs/explanation/paper.md."""
