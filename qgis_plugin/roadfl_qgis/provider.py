"""The plugin, and its entry in the Processing Toolbox."""

from __future__ import annotations

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsApplication, QgsProcessingProvider

from .algorithms import COMMAND_SETTING, LocateSites, RunStudyFile, ScoreSites


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "roadfl"

    def name(self) -> str:
        return "roadfl"

    def load(self) -> bool:
        ProcessingConfig.settingIcons[self.name()] = self.icon()
        description = "The roadfl command (if empty, it is looked for)"
        ProcessingConfig.addSetting(
            Setting(self.name(), COMMAND_SETTING, description, "", valuetype=Setting.FILE)
        )
        ProcessingConfig.readSettings()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        ProcessingConfig.removeSetting(COMMAND_SETTING)

    def loadAlgorithms(self) -> None:
        for algorithm in (LocateSites(), ScoreSites(), RunStudyFile()):
            self.addAlgorithm(algorithm)


class Plugin:
    def __init__(self) -> None:
        self._provider: Provider | None = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider)
            self._provider = None
