"""Looking at a map in the browser."""

MAP = "document.querySelector('.folium-map').roadfl.map"
VIEW = "document.querySelector('.folium-map').roadfl.view"


def picture(page):
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return page.evaluate("document.querySelector('.rf-canvas').toDataURL()")


def at_rest(page):
    """Wait out a zoom, or the pan that brings a card into view."""
    page.locator(".leaflet-pan-anim, .leaflet-zoom-anim").wait_for(state="detached")


def point_at(page, site):
    at_rest(page)
    picture(page)
    box = page.locator(".folium-map").bounding_box()
    at = page.evaluate(f"{VIEW}.position({site})")
    return box["x"] + at["x"], box["y"] + at["y"]
