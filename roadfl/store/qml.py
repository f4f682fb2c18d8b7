"""QML, the XML in which QGIS keeps a layer's style. Only what roadfl's styles need is here.

QGIS gives its default to whatever a style leaves out. Sizes are in millimetres.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

_QGIS_VERSION = "3.22.0"  # newer versions upgrade a style as they read it
_NOT_IN_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_LAYER_CLASS = {"marker": "SimpleMarker", "line": "SimpleLine", "fill": "SimpleFill"}
_EXPRESSION_PROPERTY = "3"  # QgsProperty.ExpressionBasedProperty


@dataclass(frozen=True, kw_only=True)
class Symbol:
    kind: str  # "marker", "line" or "fill"
    properties: Mapping[str, str]
    opacity: float = 1.0
    level: int = 0  # a higher one is drawn later
    expressions: Mapping[str, str] = field(default_factory=dict)  # for data-defined properties


class Category(NamedTuple):
    values: Sequence[str]  # with none, it takes what no other category does
    label: str
    symbol: Symbol


class Rule(NamedTuple):
    condition: str  # an expression
    label: str
    symbol: Symbol


def column(name: str) -> str:
    """Refer to a column in an expression, whatever its name holds."""
    return '"' + name.replace('"', '""') + '"'


def categorized(attribute: str, categories: Sequence[Category]) -> Element:
    """Make a renderer that looks a column's value up. The values are data, and never evaluated."""
    renderer = _renderer("categorizedSymbol", [category.symbol for category in categories])
    renderer.set("attr", attribute)
    listed = SubElement(renderer, "categories")
    for number, category in enumerate(categories):
        label = _legend_text(category.label)
        entry = SubElement(listed, "category", symbol=str(number), label=label, render="true")
        if len(category.values) > 1:
            for value in category.values:
                SubElement(entry, "val", value=value)
        else:
            entry.set("value", "".join(category.values))
    return renderer


def rule_based(rules: Sequence[Rule]) -> Element:
    renderer = _renderer("RuleRenderer", [rule.symbol for rule in rules])
    listed = SubElement(renderer, "rules", key="root")
    for number, rule in enumerate(rules):
        SubElement(
            listed,
            "rule",
            key=f"rule{number}",
            symbol=str(number),
            filter=rule.condition,
            label=_legend_text(rule.label),
        )
    return renderer


def labeling(expression: str, *, colour: str) -> Element:
    """Label each point in plain text with a white halo. One whose text is NULL gets no label."""
    element = Element("labeling", type="simple")
    settings = SubElement(element, "settings")
    text = SubElement(
        settings,
        "text-style",
        fieldName=expression,
        isExpression="1",
        allowHtml="0",
        fontSize="9",
        fontSizeUnit="Point",
        fontWeight="75",  # bold in Qt 5
        forcedBold="1",
        textColor=colour,
        textOpacity="1",
    )
    SubElement(
        text,
        "text-buffer",
        bufferDraw="1",
        bufferSize="0.9",
        bufferSizeUnits="MM",
        bufferColor="#ffffff",
        bufferOpacity="1",
    )
    SubElement(settings, "text-format")
    SubElement(settings, "placement", placement="0", dist="2.6", distUnits="MM", priority="10")
    SubElement(settings, "rendering", drawLabels="1", obstacle="0")
    return element


def document(renderer: Element, labels: Element | None = None) -> str:
    """Give a whole style. A character that XML cannot hold becomes the replacement character."""
    root = Element("qgis", version=_QGIS_VERSION, styleCategories="Symbology|Labeling")
    root.set("labelsEnabled", "0" if labels is None else "1")
    root.append(renderer)
    if labels is not None:
        root.append(labels)
    return _NOT_IN_XML.sub("\ufffd", tostring(root, encoding="unicode"))


def can_hold(text: str) -> bool:
    return _NOT_IN_XML.search(text) is None


def _legend_text(text: str) -> str:
    """A print layout's legend would evaluate what stands between [% and %]."""
    return text.replace("[%", "[ %")


def _renderer(kind: str, symbols: Sequence[Symbol]) -> Element:
    has_levels = any(symbol.level for symbol in symbols)
    renderer = Element("renderer-v2", type=kind, symbollevels=str(int(has_levels)))
    listed = SubElement(renderer, "symbols")
    listed.extend(_symbol(symbol, name=str(number)) for number, symbol in enumerate(symbols))
    return renderer


def _symbol(symbol: Symbol, name: str) -> Element:
    element = Element("symbol", name=name, type=symbol.kind, alpha=str(symbol.opacity))
    attributes = {"class": _LAYER_CLASS[symbol.kind], "pass": str(symbol.level), "enabled": "1"}
    layer = SubElement(element, "layer", attributes)
    layer.append(_options(symbol.properties))
    if symbol.expressions:
        properties = {
            name: {"active": "true", "type": _EXPRESSION_PROPERTY, "expression": expression}
            for name, expression in symbol.expressions.items()
        }
        collection = _options({"type": "collection", "properties": properties})
        SubElement(layer, "data_defined_properties").append(collection)
    return element


def _options(values: Mapping[str, object]) -> Element:
    """Write a nested dict as QGIS writes a map of options."""
    element = Element("Option", type="Map")
    for name, value in values.items():
        if isinstance(value, Mapping):
            option = _options(value)
        else:
            option = Element("Option", type="QString", value=str(value))
        option.set("name", name)
        element.append(option)
    return element
