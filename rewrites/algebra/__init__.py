"""Normal forms and analyses that the computed rules share."""
