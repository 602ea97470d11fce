"""The noise's model: from residuals, from a record, or from the map."""
