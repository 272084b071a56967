"""Small helpers for messages: checks of arguments, and users' text made safe to show."""
