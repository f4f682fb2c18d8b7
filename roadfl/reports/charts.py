"""A Matplotlib figure that shows itself in a notebook without pyplot."""

from io import BytesIO

from matplotlib.figure import Figure


class Chart(Figure):
    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.savefig(image, format="png", dpi=100)
        return image.getvalue()
