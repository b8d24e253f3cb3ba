"""Finding every mode of a likelihood or a posterior. Both kinds of fit start here."""
