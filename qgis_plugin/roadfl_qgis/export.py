"""Copying a layer, as the user sees it, to a GeoPackage that roadfl can read."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qgis.core import (
    NULL,
    QgsFeature,
    QgsFeatureRequest,
    QgsField,
    QgsFields,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsProcessingFeedback,
    QgsVectorFileWriter,
)

from . import compat
from .command import stop_if_cancelled


class Input:
    """A layer with its filter, its selection and its unsaved edits.

    A feature's id is in the field that roadfl would take for it. If there is none, or it is
    empty, the id is ``noun`` and the feature's number in QGIS: "site 12". Roads have no ``noun``,
    and need no ids.
    """

    def __init__(self, source: QgsProcessingFeatureSource, noun: str | None) -> None:
        self.source = source
        self.noun = noun
        self.id_field = None if noun is None else _id_field(source, role=noun.split()[-1])

    @property
    def name(self) -> str:
        return self.source.sourceName()

    def features(self) -> Iterator[QgsFeature]:
        """Give every feature. roadfl mends an invalid shape, or says which one it cannot use."""
        return self.source.getFeatures(QgsFeatureRequest(), compat.SKIP_VALIDITY_CHECKS)

    def id_of(self, feature: QgsFeature) -> str:
        if self.id_field is None:
            return f"{self.noun} {feature.id()}"
        value = feature[self.id_field]
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        return str(value).strip()

    def export(
        self, path: Path, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        if not self.source.sourceCrs().isValid():
            raise QgsProcessingException(
                f"The layer {self.name} has no coordinate system. Set one in its properties."
            )
        adds_ids = self.noun is not None and self.id_field is None
        fields = _with_id(self.source.fields()) if adds_ids else self.source.fields()
        writer = self._writer(path, fields, context)
        written = 0
        try:
            for feature in self.features():
                stop_if_cancelled(feedback)
                if adds_ids:
                    feature.setAttributes([self.id_of(feature), *feature.attributes()])
                if not writer.addFeature(feature):
                    raise self._cannot_copy(writer.errorMessage())
                written += 1
        finally:
            del writer  # this closes the file
        if written == 0:
            raise QgsProcessingException(
                f"The layer {self.name} has no features to use. Check its filter and its selection."
            )
        feedback.pushInfo(f"Copied {written:,} of the features of {self.name} to {path.name}.")

    def _writer(
        self, path: Path, fields: QgsFields, context: QgsProcessingContext
    ) -> QgsVectorFileWriter:
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName = "GPKG"
        options.fileEncoding = "UTF-8"
        options.layerName = path.stem
        # A field called fid would otherwise have to be unique, which in a merged layer it is not.
        options.layerOptions = [
            f"FID={_unused_name('row_number', fields)}",
            f"GEOMETRY_NAME={_unused_name('geom', fields)}",
            "SPATIAL_INDEX=NO",
        ]
        path.parent.mkdir(exist_ok=True)
        writer = QgsVectorFileWriter.create(
            str(path),
            fields,
            self.source.wkbType(),
            self.source.sourceCrs(),
            context.transformContext(),
            options,
        )
        if writer.hasError() != QgsVectorFileWriter.WriterError.NoError:
            raise self._cannot_copy(writer.errorMessage())
        return writer

    def _cannot_copy(self, reason: str) -> QgsProcessingException:
        return QgsProcessingException(f"The layer {self.name} cannot be copied: {reason}")


def is_null(value: Any) -> bool:
    return value is None or value == NULL


def _id_field(source: QgsProcessingFeatureSource, role: str) -> str | None:
    """Find the field of ids. A new Shapefile has one that is all empty, or all 0."""
    fields = source.fields()
    plain_names = ["".join(filter(str.isalnum, name.casefold())) for name in fields.names()]
    for wanted in ("id", f"{role}id"):
        if wanted in plain_names:
            index = plain_names.index(wanted)
            some_values = source.uniqueValues(index, 3)
            is_filled = any(not is_null(value) and value != 0 for value in some_values)
            return fields.at(index).name() if is_filled else None
    return None


def _with_id(fields: QgsFields) -> QgsFields:
    """Put a field of ids first. One that has its name becomes id_input, as in roadfl's tables."""
    extended = QgsFields()
    extended.append(QgsField("id", compat.TEXT))
    for field in fields:
        copy = QgsField(field)
        if field.name().lower() == "id":
            copy.setName(_unused_name(field.name(), fields))
        extended.append(copy)
    return extended


def _unused_name(name: str, fields: QgsFields) -> str:
    taken = {other.lower() for other in fields.names()}
    while name.lower() in taken:
        name += "_input"
    return name
