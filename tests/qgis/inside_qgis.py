"""What the tests do in QGIS. It reads a call on each line of its input, and answers in JSON."""

import json
import os
import sys
import traceback
from pathlib import Path

import qgis.utils
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsExpression,
    QgsExpressionContext,
    QgsExpressionContextUtils,
    QgsFeature,
    QgsGeometry,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProject,
    QgsRenderContext,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QEventLoop, QSize

FIRST_ENVIRONMENT = dict(os.environ)


def start_afresh():
    QgsProject.instance().clear()
    os.environ.clear()
    os.environ.update(FIRST_ENVIRONMENT)


def set_environment(**variables):
    os.environ.update(variables)


def layer_called(name):
    (layer,) = QgsProject.instance().mapLayersByName(name)
    return layer


def add_layer(name, source, provider="ogr", subset=None):
    layer = QgsVectorLayer(source, name, provider)
    assert layer.isValid(), source
    if subset:
        assert layer.setSubsetString(subset)
    QgsProject.instance().addMapLayer(layer)


def add_features(name, rows, save=True):
    """Add rows of WKT and then attributes."""
    layer = layer_called(name)
    layer.startEditing()
    for wkt, *attributes in rows:
        feature = QgsFeature(layer.fields())
        feature.setGeometry(QgsGeometry.fromWkt(wkt))
        feature.setAttributes(attributes)
        assert layer.addFeature(feature)
    if save:
        assert layer.commitChanges()


def select(name, expression):
    layer_called(name).selectByExpression(expression)


def drawn(geopackage, name, key):
    """Open a layer as a user does. Give each feature's key, colour, legend entry and label."""
    layer = QgsVectorLayer(f"{geopackage}|layername={name}", name, "ogr")
    renderer = layer.renderer().clone()
    legend = {item.ruleKey(): item.label() for item in renderer.legendSymbolItems()}
    label = QgsExpression(
        layer.labeling().settings().fieldName if layer.labelsEnabled() else "NULL"
    )
    scopes = QgsExpressionContextUtils.globalProjectLayerScopes(layer)
    context = QgsRenderContext()
    context.setExpressionContext(QgsExpressionContext(scopes))
    renderer.startRender(context, layer.fields())
    rows = []
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        symbols = renderer.originalSymbolsForFeature(feature, context)
        keys = renderer.legendKeysForFeature(feature, context)
        rows.append(
            {
                "key": feature[key],
                "colours": [symbol.color().name() for symbol in symbols],
                "legend": [legend[key] for key in keys if key in legend],
                "label": label.evaluate(context.expressionContext()) or None,
            }
        )
        assert not label.hasEvalError(), label.evalErrorString()
    renderer.stopRender(context)
    return rows


def render(path, crs, around, width=1000, height=800):
    """Draw the project's visible layers to an image, and list the labels that were placed."""
    settings = QgsMapSettings()
    root = QgsProject.instance().layerTreeRoot()
    settings.setLayers([node.layer() for node in root.findLayers() if node.isVisible()])
    settings.setDestinationCrs(QgsCoordinateReferenceSystem(crs))
    settings.setOutputSize(QSize(width, height))
    settings.setOutputDpi(110)
    layer = layer_called(around)
    settings.setExtent(settings.layerExtentToOutputExtent(layer, layer.extent()))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    assert job.renderedImage().save(path)
    placed = job.takeLabelingResults()
    return [label.labelText for label in placed.labelsWithinRect(settings.visibleExtent())]


def legend():
    """List each group's layers from the top, and whether they are shown."""
    groups = QgsProject.instance().layerTreeRoot().findGroups()
    return {
        group.name(): [[node.name(), node.isVisible()] for node in group.findLayers()]
        for group in groups
    }


def start_plugin(folder):
    """Load the plugin from a folder of plugins, as QGIS does."""
    sys.path += [folder, str(Path(QgsApplication.pkgDataPath(), "python", "plugins"))]
    qgis.utils.plugin_paths = [folder]
    qgis.utils.updateAvailablePlugins()
    (name,) = qgis.utils.available_plugins
    assert qgis.utils.loadPlugin(name)
    assert qgis.utils.startProcessingPlugin(name)


def tools():
    provider = QgsApplication.processingRegistry().providerById("roadfl")
    return sorted(algorithm.displayName() for algorithm in provider.algorithms())


def offered():
    """Give each key that the dialogs fill, with its choices if it has any."""
    from roadfl_qgis import options

    every = (*options.MAIN, *options.ADVANCED)
    return {option.place: list(getattr(option, "labels", ())) for option in every}


def has_imported(module):
    return module in sys.modules


def set_command(path):
    from processing.core.ProcessingConfig import ProcessingConfig

    ProcessingConfig.setSettingValue("ROADFL_COMMAND", path)


class Log(QgsProcessingFeedback):
    def __init__(self, cancel_at):
        super().__init__()
        self.cancel_at = cancel_at
        self.lines = {"info": [], "warnings": [], "errors": []}

    def pushInfo(self, text):
        self.lines["info"].append(text)
        if text == self.cancel_at:
            self.cancel()

    def pushWarning(self, text):
        self.lines["warnings"].append(text)

    def reportError(self, text, fatalError=False):
        self.lines["errors"].append(text)


def run(tool, selected_only=(), cancel_at=None, **values):
    """Run a tool in the background, as its dialog does. A choice is given by its position."""
    for name in selected_only:
        values[name] = QgsProcessingFeatureSourceDefinition(layer_called(values[name]).id(), True)
    algorithm = QgsApplication.processingRegistry().algorithmById(f"roadfl:{tool}")
    assert all(map(algorithm.parameterDefinition, values)), "an unknown parameter"
    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    is_valid, reason = algorithm.checkParameterValues(values, context)
    assert is_valid, reason
    log = Log(cancel_at)
    outcome = {}
    loop = QEventLoop()

    def finished(succeeded, outputs):
        outcome.update(succeeded=succeeded, outputs=outputs)
        loop.quit()

    task = QgsProcessingAlgRunnerTask(algorithm, values, context, log)
    task.executed.connect(finished)
    QgsApplication.taskManager().addTask(task)
    loop.exec()
    return outcome | log.lines


def serve():
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # whatever QGIS prints stays out of the replies
    application = QgsApplication([], True)
    application.initQgis()
    for line in sys.stdin:
        function, arguments, keywords = json.loads(line)
        try:
            reply = {"value": globals()[function](*arguments, **keywords)}
        except Exception:
            reply = {"error": traceback.format_exc()}
        print(json.dumps(reply, default=lambda null: None), file=replies, flush=True)


if __name__ == "__main__":
    serve()
