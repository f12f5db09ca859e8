"""Typed MessagePack that also carries numpy arrays. Nothing is ever pickled."""

import struct
from functools import partial

import msgspec
import numpy as np

# The array types that can be sent. The index of each is its MessagePack extension code.
_TYPES = tuple(
    map(np.dtype, ("<f8", "<i8", "<f4", "<f2", "<c16", "<c8", "?", "i1", "u1", "<i2", "<i4"))
)
_CODES = {kind: code for code, kind in enumerate(_TYPES)}
# Most arrays are vectors of floats, which take a short path to the same bytes.
_FLOAT, _VECTOR_SHAPE = _TYPES[0], struct.Struct("<BI")


def _pack_array(value: object) -> object:
    if type(value) is np.ndarray and value.ndim == 1 and value.dtype == _FLOAT:
        return msgspec.msgpack.Ext(0, _VECTOR_SHAPE.pack(1, len(value)) + value.tobytes())
    if isinstance(value, np.generic) and value.dtype.kind in "biuf":
        return value.item()
    if not isinstance(value, np.ndarray):
        raise TypeError(f"a message cannot carry a {type(value).__name__}")
    if (code := _CODES.get(value.dtype)) is None:
        wide = (code for code in (1, 0, 4) if np.can_cast(value.dtype, _TYPES[code]))
        if (code := next(wide, None)) is None:
            raise TypeError(f"a message cannot carry an array of {value.dtype}")
    shape = struct.pack(f"<B{value.ndim}I", value.ndim, *value.shape)
    return msgspec.msgpack.Ext(code, shape + value.astype(_TYPES[code], copy=False).tobytes())


def _unpack_array(copy: type[bytes | bytearray], code: int, data: memoryview) -> np.ndarray:
    if code == 0 and data[:5] == _VECTOR_SHAPE.pack(1, len(data) // 8) and len(data) % 8 == 5:
        return np.frombuffer(copy(data[5:]))
    try:
        shape = struct.unpack_from(f"<{data[0]}I", data, 1)
        return np.frombuffer(copy(data[1 + 4 * len(shape) :]), _TYPES[code]).reshape(shape)
    except (IndexError, ValueError, struct.error) as error:
        raise msgspec.DecodeError(f"malformed array: {error}") from None


def _require_array(_: type, value: object) -> np.ndarray:
    if not isinstance(value, np.ndarray):
        raise TypeError("expected an array")
    return value


pack = msgspec.msgpack.Encoder(enc_hook=_pack_array).encode


def unpacker(expected: object, *, writable: bool = False) -> msgspec.msgpack.Decoder:
    """Return a decoder for the type `expected`. Its arrays are read-only unless `writable`."""
    unpack_array = partial(_unpack_array, bytearray if writable else bytes)
    return msgspec.msgpack.Decoder(expected, ext_hook=unpack_array, dec_hook=_require_array)
