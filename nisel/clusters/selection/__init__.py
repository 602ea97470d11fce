"""How clusters are chosen: heights, labelling and size cuts."""
