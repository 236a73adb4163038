site_name: Drumhead
site_dir: build/site
use_directory_urls: false
theme:
  name: readthedocs
  # It would be fetched from the network.
  highlightjs: false
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - Start:
      - start/installing.md
      - start/first-map.md
  - Jobs:
      - jobs/ship.md
      - jobs/lake.md
      - jobs/dem.md
      - jobs/stations.md
      - jobs/soil.md
      - jobs/airborne.md
      - jobs/holes.md
      - jobs/huge.md
      - jobs/report.md
  - Methods:
      - methods/compared.md
      - methods/autogrid.md
      - methods/tension.md
      - methods/limits.md
      - methods/rst.md
      - methods/greenspline.md
      - methods/globalspline.md
      - methods/curves.md
      - methods/covariates.md
      - methods/solvers.md
  - Reference:
      - reference/tools.md
      - reference/scripting.md
      - reference/api.md
      - reference/conventions.md
      - reference/importing.md
      - reference/screening.md
      - reference/moving.md
      - reference/benchmarks.md
      - reference/data.md
      - reference/architecture.md
