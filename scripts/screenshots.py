"""Runs inside the QGIS desktop, for pictures.py: takes the steps of "Your first map", and photographs them."""

import os
import traceback

from qgis import utils
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtGui import QTextCursor, QTextDocument
from qgis.PyQt.QtWidgets import QApplication, QDockWidget, QTextEdit, QTreeView


def photograph(widget: object, name: str) -> None:
    for _ in range(20):
        QApplication.processEvents()
    widget.grab().save(f"{name}.png")


def start() -> None:
    import processing

    utils.loadPlugin("drumhead")
    utils.startPlugin("drumhead")
    window = utils.iface.mainWindow()
    window.resize(1200, 760)
    toolbox = window.findChild(QDockWidget, "ProcessingToolbox")
    toolbox.setFloating(True)
    toolbox.resize(400, 580)
    toolbox.show()
    tree = toolbox.findChild(QTreeView)
    tree.setFilterString("drumhead")
    photograph(toolbox, "toolbox")
    toolbox.hide()
    processing.runAndLoadResults("drumhead:examples", {"OUTPUT": "."})
    dialog = processing.createAlgorithmDialog("drumhead:autogrid")
    dialog.resize(1000, 680)
    dialog.show()
    photograph(dialog, "dialog")

    def finish() -> None:
        log = dialog.findChild(QTextEdit, "txtLog")
        log.moveCursor(QTextCursor.MoveOperation.End)
        log.find("Execution completed", QTextDocument.FindFlag.FindBackward)
        bar = log.verticalScrollBar()
        bar.setValue(bar.value() + log.cursorRect().bottom() - log.viewport().height())
        photograph(dialog, "log")
        dialog.close()
        utils.iface.zoomFull()
        QTimer.singleShot(2000, lambda: (photograph(window, "desktop"), os._exit(0)))

    dialog.algorithmFinished.connect(lambda *_: QTimer.singleShot(1500, finish))
    dialog.runButton().click()


def guarded() -> None:
    try:
        start()
    except Exception:
        traceback.print_exc()
        os._exit(1)


QTimer.singleShot(3000, guarded)
