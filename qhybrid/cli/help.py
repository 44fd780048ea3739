"""``--help``, with the flags in groups by purpose and examples at the end."""

from collections.abc import Iterable
from typing import Any

from typer.core import TyperCommand

READING, _SETTINGS = "Reading the file", "Settings of algorithms [which have it: their default]"
#: By the package of the family's algorithms.
_FAMILY_SETTINGS = {
    "qhybrid.algorithms.qaoa": "Settings of the QAOA family",
    "qhybrid.algorithms.qemc": "Settings of QEMC, iQAQE and PCE",
    "qhybrid.algorithms.cnr": "Settings of CNR",
}

#: In the order shown. Flags that come from a setting or a read option name their own group.
_GROUPS = {
    "What to solve": "file problem format algorithm seed",
    "Output": "as_json out plot quiet dry_run qasm basis gates",
    "Training and sampling": "steps time_limit samples polish repair atol rtol gradient "
    "optimizer params checkpoint",
    "Devices": "device device_option shots work_wires max_circuits "
    "sample_device sample_device_option sample_shots",
    _SETTINGS: "",
    **dict.fromkeys(_FAMILY_SETTINGS.values(), ""),
    READING: "",
    "Other": "",
}
_GROUP_OF = {name: group for group, names in _GROUPS.items() for name in names.split()}

_EXAMPLES = {
    "solve": [
        "sample:network.csv --plot run.png",
        "sample:network.csv --algorithm qaoa --layers 2 --shots 1000",
    ],
    "compare": ["sample:network.csv", "sample:formula.wcnf --algorithm cbqoa --algorithm qaoa"],
    "circuit": ["sample:network.csv --layers 1", "sample:network.csv --qasm circuit.qasm"],
    "study": ["study.toml --out results", "study.toml --out results --workers 4"],
}


def settings_group(algorithms: Iterable[type]) -> str:
    """The group for a setting of these algorithms: their family's, if they are all of one."""
    package, *others = {kind.__module__.rpartition(".")[0] for kind in algorithms}
    return _SETTINGS if others else _FAMILY_SETTINGS.get(package, _SETTINGS)


class GroupedCommand(TyperCommand):
    def flag_groups(self, ctx: Any) -> dict[str, list[tuple[str, str]]]:
        """For each heading that has flags: each flag as it is typed, and its help."""
        groups: dict[str, list[tuple[str, str]]] = {group: [] for group in _GROUPS}
        for flag in self.get_params(ctx):
            panel = getattr(flag, "rich_help_panel", None)
            if record := flag.get_help_record(ctx):
                groups[panel or _GROUP_OF.get(flag.name or "", "Other")].append(record)
        return {group: records for group, records in groups.items() if records}

    def examples(self) -> list[str]:
        return [f"qhybrid {self.name} {arguments}" for arguments in _EXAMPLES[str(self.name)]]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        for group, records in self.flag_groups(ctx).items():
            with formatter.section(group):
                formatter.write_dl(records)
        with formatter.section("Examples"):
            for example in self.examples():
                formatter.write(f"  {example}\n")
