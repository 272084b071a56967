"""Small functions that all folders share: checks of arguments, standard errors, and text made safe to show."""
