"""Colours from Okabe and Ito's palette, which stay distinct under every common kind of colour blindness."""

BLUE, ORANGE, GREEN, VERMILION, PURPLE = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7"
INK, GREY, FAINT = "#222222", "#777777", "#E4E4E4"
