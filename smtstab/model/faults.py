"""Transient faults: which part of the state a fault at a process may corrupt."""

from smtstab.model.instance import Cell, Instance, State


def get_fault_owner(cell: Cell) -> int:
    """Return the process whose fault corrupts `cell`. A channel belongs to its receiver."""
    return cell.process if cell.receiver is None else cell.receiver


def find_faulty_processes(instance: Instance, before: State, after: State) -> list[int] | None:
    """Return the processes at which `before` and `after` differ.

    Return None if an input differs, since no fault changes one.
    """
    differing = [cell for cell in instance.cells if before[cell.index] != after[cell.index]]
    if any(cell.is_input for cell in differing):
        return None
    return sorted(set(map(get_fault_owner, differing)))


def list_own_variables(instance: Instance, process: int) -> list[Cell]:
    """Return the cells of the `var`s of `process`."""
    cells = (cell for cell in instance.cells if cell.process == process)
    return [cell for cell in cells if not (cell.is_input or cell.is_channel)]
