"""A slider over results that are computed beforehand, so that it works in a page with no Python."""

import hashlib
from collections.abc import Callable, Iterable
from html import escape

from marketlib.errors import InfeasibleError
from marketlib.report.display import as_text, number, say
from marketlib.report.markup import bundle_html
from marketlib.report.outputs import emit, gathered

_ON_INPUT = (
    "const box = this.closest('.slider');"
    "box.querySelectorAll('.frame').forEach((frame, place) => {"
    "frame.hidden = place != this.value;"
    "if (!frame.hidden) box.querySelector('output').value = this.ariaValueText = frame.dataset.value; })"
)


def slider(label: str, values: Iterable[float], draw: Callable[[float], object], start: float | None = None) -> None:
    """Whatever `draw` shows for each value is one position of the slider. It starts at the value nearest `start`."""
    stops = list(values)
    first = 0 if start is None else min(range(len(stops)), key=lambda place: abs(stops[place] - start))
    texts = [number(value, 6).rstrip("0").rstrip(".") for value in stops]
    frames, name = [], hashlib.sha256(label.encode()).hexdigest()[:6]
    for place, value in enumerate(stops):
        with gathered() as bundles:
            try:
                draw(value)
            except InfeasibleError as error:
                say(as_text(str(error)))
        html = "".join(bundle_html(bundle, f"s{name}-{place}-{count}") for count, bundle in enumerate(bundles))
        frames.append(f'<div class="frame" data-value="{texts[place]}"{" hidden" * (place != first)}>{html}</div>')
    control = (
        f'<label>{escape(label)}: <b><output>{texts[first]}</output></b><br><input type="range" min="0" '
        f'max="{len(stops) - 1}" value="{first}" aria-valuetext="{texts[first]}" autocomplete="off" '
        f'oninput="{escape(_ON_INPUT)}"></label>'
    )
    emit({"text/html": f'<div class="slider">{control}{"".join(frames)}</div>', "text/plain": f"Slider: {label}"})
