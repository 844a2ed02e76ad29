"""Draws the pictures of the README and the tutorial: python docs/scripts/pictures.py"""

import warnings
from pathlib import Path

import rpp
from rpp.report.page import figure_bytes

STARTS_OF_TITLES = {"grid": "The grid", "densities": "Voltage densities", "calendar": "Calendar"}

if __name__ == "__main__":
    warnings.simplefilter("ignore", rpp.ModelWarning)
    figures = rpp.plan("valley_year").plot()
    for name, start in STARTS_OF_TITLES.items():
        (figure,) = (each for title, each in figures.items() if title.startswith(start))
        path = Path(__file__).parents[1] / "pictures" / f"valley_{name}.svg"
        path.write_bytes(figure_bytes(figure, "svg"))
