"""`AnalyzeGraphs` for Beam YAML. `provider.yaml`, beside this file, gives it its name there."""

from collections.abc import Mapping
from typing import Any

import apache_beam as beam
from apache_beam.yaml.yaml_errors import map_errors_to_standard_format

from graphcore.beam.transform import AnalyzeGraphs
from graphcore.errors import InputError


class AnalyzeGraphsInYaml(beam.PTransform):
    """Analyse the graphs in a table of edges. Each table of results is an output of its own, such as `verdicts`.

    The input is the edges, or a map with `edges`, `vertices` and `scenarios`. The configuration has the keywords of
    `AnalyzeGraphs`, and `error_handling` with the name of the `output` for rows that cannot be read.
    """

    def __init__(self, error_handling: Mapping[str, Any] | None = None, **options: Any) -> None:
        super().__init__()
        if error_handling is not None and set(error_handling) != {"output"}:
            raise InputError("error_handling takes just `output`, the name for the rows that cannot be read")
        self._errors = error_handling["output"] if error_handling else None
        self._options: dict[str, Any] = {"output": "rows", **options}

    def expand(self, inputs: Any) -> Any:
        inputs = inputs if isinstance(inputs, Mapping) else {"edges": inputs}
        if "edges" not in inputs or not set(inputs) <= {"edges", "vertices", "scenarios"}:
            raise InputError(
                f"the inputs must be `edges` and perhaps `vertices` and `scenarios`, not {', '.join(inputs)}"
            )
        analysis = AnalyzeGraphs(**self._options | {name: rows for name, rows in inputs.items() if name != "edges"})
        if not self._errors:
            return inputs["edges"] | analysis
        results = inputs["edges"] | analysis.with_exception_handling(dead_letter_tag=self._errors)
        # Rows of two inputs have no schema in common.
        element_type = inputs["edges"].element_type if len(inputs) == 1 else Any
        return results | {self._errors: results[self._errors] | map_errors_to_standard_format(element_type)}
