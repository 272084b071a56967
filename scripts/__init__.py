"""The commands. The wheel ships this folder as `stochmatch_cli`."""
