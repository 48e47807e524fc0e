# Include this file among a pipeline's `providers`, or copy these lines there. The package must be installed.
- type: python
  config: {}
  transforms:
    AnalyzeGraphs: graphcore.beam.provider.AnalyzeGraphsInYaml
