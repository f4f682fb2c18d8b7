# The site's sidebar. `make docs` fails if a page is missing from it.
root: README
subtrees:
  - caption: Guides
    entries:
      - file: docs/hospitals
      - file: docs/docks
      - file: docs/ambulances
      - file: docs/own-data
      - file: docs/qgis
  - caption: Asking
    entries:
      - file: docs/questions
      - file: docs/study-file
      - file: docs/costs
      - file: docs/capacity
      - file: docs/rules
      - file: docs/what-if
  - caption: Data and results
    entries:
      - file: docs/inputs
      - file: docs/networks
      - file: docs/matrix
      - file: docs/report
      - file: docs/outputs
      - file: docs/limits
      - file: data/README
        title: The sample data
  - caption: Python
    entries:
      - file: docs/api
      - file: docs/reference
  - caption: Notebooks
    entries:
      - glob: notebooks/*
  - caption: The method
    entries:
      - file: docs/algorithm
      - file: docs/performance
      - file: docs/contributing
