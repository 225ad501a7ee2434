"""What all the SVG charts are drawn on."""

from xml.etree.ElementTree import Element, SubElement, tostring

NAMESPACE = "http://www.w3.org/2000/svg"


def blank_sheet(title: str, style_sheet: str, width: int, height: int) -> Element:
    size = {"width": str(width), "height": str(height)}
    svg = Element("svg", {"xmlns": NAMESPACE, **size, "role": "img", "viewBox": f"0 0 {width} {height}"})
    SubElement(svg, "title").text = title
    SubElement(svg, "style").text = style_sheet
    SubElement(svg, "rect", size, fill="#f6f7f8")
    return svg


def add(svg: Element, tag: str, style: str, **places: float) -> Element:
    return SubElement(svg, tag, {"class": style} | {key: f"{at:.1f}" for key, at in places.items()})


def document(svg: Element) -> str:
    return tostring(svg, encoding="unicode") + "\n"
