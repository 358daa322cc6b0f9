"""llvmlite, if it loads here. Without it, PyTorch does all the work."""

try:
    from llvmlite import binding, ir

    INTEGER, FLOAT, POINTER = ir.IntType(64), ir.FloatType(), ir.PointerType()
except (ImportError, OSError):
    binding = ir = INTEGER = FLOAT = POINTER = None

__all__ = ["FLOAT", "INTEGER", "POINTER", "binding", "ir"]
