"""The three tools. Each gets a study file, runs it, and loads the plan."""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import Any

from processing.core.ProcessingConfig import ProcessingConfig
from qgis.core import (
    QgsExpression,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputFile,
    QgsProcessingOutputHtml,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterExpression,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFile,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterString,
    QgsProcessingUtils,
)

from . import command, compat, options, results
from .export import Input
from .options import Layer, Option, Values
from .study_file import write_study

COMMAND_SETTING = "ROADFL_COMMAND"

Tables = dict[str, dict[str, Any]]


class _StudyAlgorithm(QgsProcessingAlgorithm):
    def __init__(self) -> None:
        super().__init__()
        self._plan_to_load: Path | None = None
        self._group_name = ""

    def createInstance(self) -> QgsProcessingAlgorithm:
        return type(self)()

    def add_inputs(self) -> None:
        raise NotImplementedError

    def study_file(
        self,
        folder: Path,
        values: Values,
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> Path:
        """Give the study file to run. One that must be written goes into this run's folder."""
        raise NotImplementedError

    def initAlgorithm(self, configuration: Values | None = None) -> None:
        self.add_inputs()
        self.addParameter(
            QgsProcessingParameterBoolean("LOAD", "Add the plan to the project", defaultValue=True)
        )
        self.addParameter(QgsProcessingParameterFolderDestination("FOLDER", "Folder for the runs"))
        self.addOutput(QgsProcessingOutputHtml("MAP", "Map"))
        self.addOutput(QgsProcessingOutputHtml("REPORT", "Report"))
        self.addOutput(QgsProcessingOutputFile("PLAN", "Plan"))
        self.addOutput(QgsProcessingOutputFile("STUDY_FILE", "Study file"))

    def processAlgorithm(
        self, values: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, str]:
        roadfl = command.find_command(ProcessingConfig.getSetting(COMMAND_SETTING) or "")
        parent = Path(self.parameterAsString(values, "FOLDER", context)).absolute()
        folder = results.new_run_folder(parent)
        try:
            study = self.study_file(folder, values, context, feedback)
        except QgsProcessingException:
            shutil.rmtree(folder, ignore_errors=True)
            raise

        result = folder / "result"
        feedback.setProgressText("Running roadfl. Its first run takes up to a minute longer.")
        command.run(roadfl, ["run", str(study), "--out", str(result)], feedback)
        if folder.is_relative_to(QgsProcessingUtils.tempFolder()):
            feedback.pushWarning(
                "This run is in a temporary folder, which QGIS deletes when it closes. To keep "
                "a run, choose a folder for it."
            )

        if self.parameterAsBoolean(values, "LOAD", context):
            self._plan_to_load = result / "plan.gpkg"
            self._group_name = f"{self.title(values, context)} ({folder.name})"
        return {
            "FOLDER": str(parent),
            "STUDY_FILE": str(study),
            "PLAN": str(result / "plan.gpkg"),
            "MAP": str(result / "map.html"),
            "REPORT": str(result / "report.html"),
        }

    def title(self, values: Values, context: QgsProcessingContext) -> str:
        raise NotImplementedError

    def postProcessAlgorithm(
        self, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, str]:
        """Only this step runs in the main thread, where the project may be changed."""
        if self._plan_to_load is not None and context.project() is not None:
            results.load_plan(self._plan_to_load, context.project(), self._group_name)
        return {}  # the outputs stay as they are


class RunStudyFile(_StudyAlgorithm):
    def name(self) -> str:
        return "runstudyfile"

    def displayName(self) -> str:
        return "Run a study file"

    def shortHelpString(self) -> str:
        return (
            "Runs a study.toml, such as one that Locate sites wrote, and adds its main plan to "
            "the project. The report shows the study's scenarios side by side."
        )

    def add_inputs(self) -> None:
        self.addParameter(
            QgsProcessingParameterFile("STUDY", "Study file", fileFilter="Study files (*.toml)")
        )

    def study_file(
        self,
        folder: Path,
        values: Values,
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> Path:
        return Path(self.parameterAsFile(values, "STUDY", context)).absolute()

    def title(self, values: Values, context: QgsProcessingContext) -> str:
        return Path(self.parameterAsFile(values, "STUDY", context)).name


class _FromLayers(_StudyAlgorithm):
    """A tool that writes its study file from the dialog, beside copies of the layers."""

    main_options: tuple[Option, ...] = options.MAIN

    def add_option(self, option: Option) -> None:
        self.addParameter(option.definition())

    def complete(
        self,
        tables: Tables,
        inputs: dict[str, Input],
        values: Values,
        context: QgsProcessingContext,
    ) -> None:
        """Add to the study what the options do not say."""

    def add_inputs(self) -> None:
        for option in self.main_options:
            self.add_option(option)
        self.addParameter(QgsProcessingParameterString("TITLE", "Title", optional=True))
        for option in options.ADVANCED:
            definition = option.definition()
            definition.setFlags(definition.flags() | compat.ADVANCED)
            self.addParameter(definition)

    def title(self, values: Values, context: QgsProcessingContext) -> str:
        return self.parameterAsString(values, "TITLE", context) or self.displayName()

    def study_file(
        self,
        folder: Path,
        values: Values,
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> Path:
        chosen = self._chosen(values, context)
        tables: Tables = {"network": {}, "data": {}, "question": {}, "rules": {}}
        for option, value in chosen:
            tables[option.table][option.key] = value
        layers = [(option, path) for option, path in chosen if isinstance(option, Layer)]
        inputs = {option.name: self._input(option, values, context) for option, _ in layers}
        self.complete(tables, inputs, values, context)

        feedback.setProgressText("Copying the layers")
        for option, path in layers:
            inputs[option.name].export(folder / path, context, feedback)
        study = folder / "study.toml"
        write_study(study, self.parameterAsString(values, "TITLE", context), tables)
        return study

    def _chosen(self, values: Values, context: QgsProcessingContext) -> list[tuple[Option, Any]]:
        """List the options that are filled in, with their values."""
        by_place: dict[str, tuple[Option, Any]] = {}
        for option in (*self.main_options, *options.ADVANCED):
            value = option.read(values, context)
            if value is None:
                continue
            if option.place in by_place:
                other, _ = by_place[option.place]
                raise QgsProcessingException(
                    f'Both "{other.label}" and "{option.label}" are filled in. Empty one of them.'
                )
            by_place[option.place] = (option, value)
        if options.ROADS.place not in by_place:
            raise QgsProcessingException(
                "Choose the roads: a layer of lines, or an OpenStreetMap file."
            )
        has_buildings = by_place[options.ROADS.place][0] is options.OSM_FILE
        if options.CLIENTS.place not in by_place and not has_buildings:
            raise QgsProcessingException(
                "Choose a layer of demand. Only an OpenStreetMap file has buildings of its own."
            )
        return list(by_place.values())

    def _input(self, layer: Layer, values: Values, context: QgsProcessingContext) -> Input:
        source = self.parameterAsSource(values, layer.name, context)
        if source is None:
            raise QgsProcessingException(self.invalidSourceError(values, layer.name))
        return Input(source, layer.noun)


class LocateSites(_FromLayers):
    def name(self) -> str:
        return "locatesites"

    def displayName(self) -> str:
        return "Locate sites"

    def shortHelpString(self) -> str:
        return (
            "Chooses which candidate sites to open, by travel along the roads, and proves how "
            "close that is to the best possible plan.\n"
            "For example, to bring most people within 10 minutes of two new clinics, measure "
            "travel in minutes, choose the objective coverage, and give 2 new sites and a "
            "standard of 10.\n"
            "Each run gets a folder of its own, with copies of the layers, a study file that can "
            "be run again, a map and a report."
        )


class ScoreSites(_FromLayers):
    main_options = tuple(option for option in options.MAIN if option is not options.COUNT)

    def name(self) -> str:
        return "scoresites"

    def displayName(self) -> str:
        return "Score sites"

    def shortHelpString(self) -> str:
        return (
            "Shows how well the sites that you have chosen serve the demand, together with any "
            "existing sites.\n"
            "Every site of the layer is opened, unless an expression picks some of them. The "
            "others then stay candidates, and the report says how far your choice can be from "
            "the best one."
        )

    def add_option(self, option: Option) -> None:
        if option is not options.SITES:
            super().add_option(option)
            return
        self.addParameter(
            QgsProcessingParameterFeatureSource(option.name, "Sites", [compat.ANY_GEOMETRY])
        )
        self.addParameter(
            QgsProcessingParameterExpression(
                "OPEN_WHERE",
                "Open only the sites for which this is true",
                parentLayerParameterName=option.name,
                optional=True,
            )
        )

    def complete(
        self,
        tables: Tables,
        inputs: dict[str, Input],
        values: Values,
        context: QgsProcessingContext,
    ) -> None:
        sites = inputs[options.SITES.name]
        places = self._places_to_open(sites, values, context)
        tables["question"]["site_ids"] = list(places)

        # An id that both layers use for different places would open the existing site instead.
        existing = inputs.get(options.EXISTING_SITES.name)
        if existing is None:
            return
        for feature in existing.features():
            place = places.get(existing.id_of(feature))
            if place is not None and place != feature.geometry().asWkt():
                existing.id_field = None
                return

    def _places_to_open(
        self, sites: Input, values: Values, context: QgsProcessingContext
    ) -> dict[str, str]:
        """Give the shape of each site to open, as WKT, by its id."""
        # parameterAsExpression would take an expression with a typing error for an empty one.
        text = self.parameterAsString(values, "OPEN_WHERE", context).strip()
        condition = QgsExpression(text or "true")
        scope = self.createExpressionContext(values, context, sites.source)
        scope.setFields(sites.source.fields())
        places = {}
        for feature in sites.features():
            scope.setFeature(feature)
            if condition.evaluate(scope):
                places[sites.id_of(feature)] = feature.geometry().asWkt()
            if condition.hasParserError() or condition.hasEvalError():
                reason = condition.parserErrorString() or condition.evalErrorString()
                raise QgsProcessingException(f"The expression {text} cannot be used: {reason}")
        if not places:
            raise QgsProcessingException(
                f"No site of {sites.name} is to be opened. Check the expression and the selection."
            )
        return places
