from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class FillMode(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    FILL_MODE_UNSPECIFIED: _ClassVar[FillMode]
    FILL_MODE_SET: _ClassVar[FillMode]
    FILL_MODE_CLEAR: _ClassVar[FillMode]
    FILL_MODE_FLIP: _ClassVar[FillMode]

class SetOperation(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    SET_OPERATION_UNSPECIFIED: _ClassVar[SetOperation]
    SET_OPERATION_AND: _ClassVar[SetOperation]
    SET_OPERATION_OR: _ClassVar[SetOperation]
    SET_OPERATION_XOR: _ClassVar[SetOperation]
    SET_OPERATION_AND_NOT: _ClassVar[SetOperation]
FILL_MODE_UNSPECIFIED: FillMode
FILL_MODE_SET: FillMode
FILL_MODE_CLEAR: FillMode
FILL_MODE_FLIP: FillMode
SET_OPERATION_UNSPECIFIED: SetOperation
SET_OPERATION_AND: SetOperation
SET_OPERATION_OR: SetOperation
SET_OPERATION_XOR: SetOperation
SET_OPERATION_AND_NOT: SetOperation

class BitmapInfo(_message.Message):
    __slots__ = ("name", "size", "ones", "version", "memory_bytes", "expire_time_ms")
    NAME_FIELD_NUMBER: _ClassVar[int]
    SIZE_FIELD_NUMBER: _ClassVar[int]
    ONES_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    MEMORY_BYTES_FIELD_NUMBER: _ClassVar[int]
    EXPIRE_TIME_MS_FIELD_NUMBER: _ClassVar[int]
    name: str
    size: int
    ones: int
    version: int
    memory_bytes: int
    expire_time_ms: int
    def __init__(self, name: _Optional[str] = ..., size: _Optional[int] = ..., ones: _Optional[int] = ..., version: _Optional[int] = ..., memory_bytes: _Optional[int] = ..., expire_time_ms: _Optional[int] = ...) -> None: ...

class CreateIfMissing(_message.Message):
    __slots__ = ("size", "ttl_ms")
    SIZE_FIELD_NUMBER: _ClassVar[int]
    TTL_MS_FIELD_NUMBER: _ClassVar[int]
    size: int
    ttl_ms: int
    def __init__(self, size: _Optional[int] = ..., ttl_ms: _Optional[int] = ...) -> None: ...

class CreateBitmapRequest(_message.Message):
    __slots__ = ("name", "size", "ttl_ms", "if_version", "request_id", "request_age_ms")
    NAME_FIELD_NUMBER: _ClassVar[int]
    SIZE_FIELD_NUMBER: _ClassVar[int]
    TTL_MS_FIELD_NUMBER: _ClassVar[int]
    IF_VERSION_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    REQUEST_AGE_MS_FIELD_NUMBER: _ClassVar[int]
    name: str
    size: int
    ttl_ms: int
    if_version: int
    request_id: str
    request_age_ms: int
    def __init__(self, name: _Optional[str] = ..., size: _Optional[int] = ..., ttl_ms: _Optional[int] = ..., if_version: _Optional[int] = ..., request_id: _Optional[str] = ..., request_age_ms: _Optional[int] = ...) -> None: ...

class CreateBitmapResponse(_message.Message):
    __slots__ = ("bitmap",)
    BITMAP_FIELD_NUMBER: _ClassVar[int]
    bitmap: BitmapInfo
    def __init__(self, bitmap: _Optional[_Union[BitmapInfo, _Mapping]] = ...) -> None: ...

class GetBitmapRequest(_message.Message):
    __slots__ = ("name", "allow_stale")
    NAME_FIELD_NUMBER: _ClassVar[int]
    ALLOW_STALE_FIELD_NUMBER: _ClassVar[int]
    name: str
    allow_stale: bool
    def __init__(self, name: _Optional[str] = ..., allow_stale: bool = ...) -> None: ...

class GetBitmapResponse(_message.Message):
    __slots__ = ("bitmap",)
    BITMAP_FIELD_NUMBER: _ClassVar[int]
    bitmap: BitmapInfo
    def __init__(self, bitmap: _Optional[_Union[BitmapInfo, _Mapping]] = ...) -> None: ...

class ListBitmapsRequest(_message.Message):
    __slots__ = ("prefix", "page_size", "page_token", "allow_stale")
    PREFIX_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    ALLOW_STALE_FIELD_NUMBER: _ClassVar[int]
    prefix: str
    page_size: int
    page_token: str
    allow_stale: bool
    def __init__(self, prefix: _Optional[str] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ..., allow_stale: bool = ...) -> None: ...

class ListBitmapsResponse(_message.Message):
    __slots__ = ("bitmaps", "next_page_token")
    BITMAPS_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    bitmaps: _containers.RepeatedCompositeFieldContainer[BitmapInfo]
    next_page_token: str
    def __init__(self, bitmaps: _Optional[_Iterable[_Union[BitmapInfo, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class ResizeBitmapRequest(_message.Message):
    __slots__ = ("name", "size", "force", "if_version", "request_id", "request_age_ms")
    NAME_FIELD_NUMBER: _ClassVar[int]
    SIZE_FIELD_NUMBER: _ClassVar[int]
    FORCE_FIELD_NUMBER: _ClassVar[int]
    IF_VERSION_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    REQUEST_AGE_MS_FIELD_NUMBER: _ClassVar[int]
    name: str
    size: int
    force: bool
    if_version: int
    request_id: str
    request_age_ms: int
    def __init__(self, name: _Optional[str] = ..., size: _Optional[int] = ..., force: bool = ..., if_version: _Optional[int] = ..., request_id: _Optional[str] = ..., request_age_ms: _Optional[int] = ...) -> None: ...

class ResizeBitmapResponse(_message.Message):
    __slots__ = ("bitmap",)
    BITMAP_FIELD_NUMBER: _ClassVar[int]
    bitmap: BitmapInfo
    def __init__(self, bitmap: _Optional[_Union[BitmapInfo, _Mapping]] = ...) -> None: ...

class DeleteBitmapRequest(_message.Message):
    __slots__ = ("name", "if_version", "request_id", "request_age_ms")
    NAME_FIELD_NUMBER: _ClassVar[int]
    IF_VERSION_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    REQUEST_AGE_MS_FIELD_NUMBER: _ClassVar[int]
    name: str
    if_version: int
    request_id: str
    request_age_ms: int
    def __init__(self, name: _Optional[str] = ..., if_version: _Optional[int] = ..., request_id: _Optional[str] = ..., request_age_ms: _Optional[int] = ...) -> None: ...

class DeleteBitmapResponse(_message.Message):
    __slots__ = ("version",)
    VERSION_FIELD_NUMBER: _ClassVar[int]
    version: int
    def __init__(self, version: _Optional[int] = ...) -> None: ...

class ExpireBitmapRequest(_message.Message):
    __slots__ = ("name", "ttl_ms", "if_version", "request_id", "request_age_ms")
    NAME_FIELD_NUMBER: _ClassVar[int]
    TTL_MS_FIELD_NUMBER: _ClassVar[int]
    IF_VERSION_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    REQUEST_AGE_MS_FIELD_NUMBER: _ClassVar[int]
    name: str
    ttl_ms: int
    if_version: int
    request_id: str
    request_age_ms: int
    def __init__(self, name: _Optional[str] = ..., ttl_ms: _Optional[int] = ..., if_version: _Optional[int] = ..., request_id: _Optional[str] = ..., request_age_ms: _Optional[int] = ...) -> None: ...

class ExpireBitmapResponse(_message.Message):
    __slots__ = ("bitmap",)
    BITMAP_FIELD_NUMBER: _ClassVar[int]
    bitmap: BitmapInfo
    def __init__(self, bitmap: _Optional[_Union[BitmapInfo, _Mapping]] = ...) -> None: ...

class FlipRequest(_message.Message):
    __slots__ = ("name", "positions", "create", "if_version", "request_id", "request_age_ms")
    NAME_FIELD_NUMBER: _ClassVar[int]
    POSITIONS_FIELD_NUMBER: _ClassVar[int]
    CREATE_FIELD_NUMBER: _ClassVar[int]
    IF_VERSION_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    REQUEST_AGE_MS_FIELD_NUMBER: _ClassVar[int]
    name: str
    positions: _containers.RepeatedScalarFieldContainer[int]
    create: CreateIfMissing
    if_version: int
    request_id: str
    request_age_ms: int
    def __init__(self, name: _Optional[str] = ..., positions: _Optional[_Iterable[int]] = ..., create: _Optional[_Union[CreateIfMissing, _Mapping]] = ..., if_version: _Optional[int] = ..., request_id: _Optional[str] = ..., request_age_ms: _Optional[int] = ...) -> None: ...

class FlipResponse(_message.Message):
    __slots__ = ("values", "version")
    VALUES_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    values: _containers.RepeatedScalarFieldContainer[bool]
    version: int
    def __init__(self, values: _Optional[_Iterable[bool]] = ..., version: _Optional[int] = ...) -> None: ...

class SetRequest(_message.Message):
    __slots__ = ("name", "positions", "create", "if_version", "request_id", "request_age_ms")
    NAME_FIELD_NUMBER: _ClassVar[int]
    POSITIONS_FIELD_NUMBER: _ClassVar[int]
    CREATE_FIELD_NUMBER: _ClassVar[int]
    IF_VERSION_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    REQUEST_AGE_MS_FIELD_NUMBER: _ClassVar[int]
    name: str
    positions: _containers.RepeatedScalarFieldContainer[int]
    create: CreateIfMissing
    if_version: int
    request_id: str
    request_age_ms: int
    def __init__(self, name: _Optional[str] = ..., positions: _Optional[_Iterable[int]] = ..., create: _Optional[_Union[CreateIfMissing, _Mapping]] = ..., if_version: _Optional[int] = ..., request_id: _Optional[str] = ..., request_age_ms: _Optional[int] = ...) -> None: ...

class SetResponse(_message.Message):
    __slots__ = ("previous", "version")
    PREVIOUS_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    previous: _containers.RepeatedScalarFieldContainer[bool]
    version: int
    def __init__(self, previous: _Optional[_Iterable[bool]] = ..., version: _Optional[int] = ...) -> None: ...

class ClearRequest(_message.Message):
    __slots__ = ("name", "positions", "create", "if_version", "request_id", "request_age_ms")
    NAME_FIELD_NUMBER: _ClassVar[int]
    POSITIONS_FIELD_NUMBER: _ClassVar[int]
    CREATE_FIELD_NUMBER: _ClassVar[int]
    IF_VERSION_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    REQUEST_AGE_MS_FIELD_NUMBER: _ClassVar[int]
    name: str
    positions: _containers.RepeatedScalarFieldContainer[int]
    create: CreateIfMissing
    if_version: int
    request_id: str
    request_age_ms: int
    def __init__(self, name: _Optional[str] = ..., positions: _Optional[_Iterable[int]] = ..., create: _Optional[_Union[CreateIfMissing, _Mapping]] = ..., if_version: _Optional[int] = ..., request_id: _Optional[str] = ..., request_age_ms: _Optional[int] = ...) -> None: ...

class ClearResponse(_message.Message):
    __slots__ = ("previous", "version")
    PREVIOUS_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    previous: _containers.RepeatedScalarFieldContainer[bool]
    version: int
    def __init__(self, previous: _Optional[_Iterable[bool]] = ..., version: _Optional[int] = ...) -> None: ...

class GetRequest(_message.Message):
    __slots__ = ("name", "positions", "allow_stale")
    NAME_FIELD_NUMBER: _ClassVar[int]
    POSITIONS_FIELD_NUMBER: _ClassVar[int]
    ALLOW_STALE_FIELD_NUMBER: _ClassVar[int]
    name: str
    positions: _containers.RepeatedScalarFieldContainer[int]
    allow_stale: bool
    def __init__(self, name: _Optional[str] = ..., positions: _Optional[_Iterable[int]] = ..., allow_stale: bool = ...) -> None: ...

class GetResponse(_message.Message):
    __slots__ = ("values", "version")
    VALUES_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    values: _containers.RepeatedScalarFieldContainer[bool]
    version: int
    def __init__(self, values: _Optional[_Iterable[bool]] = ..., version: _Optional[int] = ...) -> None: ...

class RankRequest(_message.Message):
    __slots__ = ("name", "positions", "zeros", "allow_stale")
    NAME_FIELD_NUMBER: _ClassVar[int]
    POSITIONS_FIELD_NUMBER: _ClassVar[int]
    ZEROS_FIELD_NUMBER: _ClassVar[int]
    ALLOW_STALE_FIELD_NUMBER: _ClassVar[int]
    name: str
    positions: _containers.RepeatedScalarFieldContainer[int]
    zeros: bool
    allow_stale: bool
    def __init__(self, name: _Optional[str] = ..., positions: _Optional[_Iterable[int]] = ..., zeros: bool = ..., allow_stale: bool = ...) -> None: ...

class RankResponse(_message.Message):
    __slots__ = ("ranks", "version")
    RANKS_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    ranks: _containers.RepeatedScalarFieldContainer[int]
    version: int
    def __init__(self, ranks: _Optional[_Iterable[int]] = ..., version: _Optional[int] = ...) -> None: ...

class SelectRequest(_message.Message):
    __slots__ = ("name", "indexes", "zeros", "allow_stale")
    NAME_FIELD_NUMBER: _ClassVar[int]
    INDEXES_FIELD_NUMBER: _ClassVar[int]
    ZEROS_FIELD_NUMBER: _ClassVar[int]
    ALLOW_STALE_FIELD_NUMBER: _ClassVar[int]
    name: str
    indexes: _containers.RepeatedScalarFieldContainer[int]
    zeros: bool
    allow_stale: bool
    def __init__(self, name: _Optional[str] = ..., indexes: _Optional[_Iterable[int]] = ..., zeros: bool = ..., allow_stale: bool = ...) -> None: ...

class SelectResponse(_message.Message):
    __slots__ = ("positions", "version")
    POSITIONS_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    positions: _containers.RepeatedScalarFieldContainer[int]
    version: int
    def __init__(self, positions: _Optional[_Iterable[int]] = ..., version: _Optional[int] = ...) -> None: ...

class CountRequest(_message.Message):
    __slots__ = ("name", "begin", "end", "zeros", "allow_stale")
    NAME_FIELD_NUMBER: _ClassVar[int]
    BEGIN_FIELD_NUMBER: _ClassVar[int]
    END_FIELD_NUMBER: _ClassVar[int]
    ZEROS_FIELD_NUMBER: _ClassVar[int]
    ALLOW_STALE_FIELD_NUMBER: _ClassVar[int]
    name: str
    begin: int
    end: int
    zeros: bool
    allow_stale: bool
    def __init__(self, name: _Optional[str] = ..., begin: _Optional[int] = ..., end: _Optional[int] = ..., zeros: bool = ..., allow_stale: bool = ...) -> None: ...

class CountResponse(_message.Message):
    __slots__ = ("count", "version")
    COUNT_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    count: int
    version: int
    def __init__(self, count: _Optional[int] = ..., version: _Optional[int] = ...) -> None: ...

class ScanRequest(_message.Message):
    __slots__ = ("name", "begin", "end", "skip", "limit", "zeros", "reverse", "allow_stale")
    NAME_FIELD_NUMBER: _ClassVar[int]
    BEGIN_FIELD_NUMBER: _ClassVar[int]
    END_FIELD_NUMBER: _ClassVar[int]
    SKIP_FIELD_NUMBER: _ClassVar[int]
    LIMIT_FIELD_NUMBER: _ClassVar[int]
    ZEROS_FIELD_NUMBER: _ClassVar[int]
    REVERSE_FIELD_NUMBER: _ClassVar[int]
    ALLOW_STALE_FIELD_NUMBER: _ClassVar[int]
    name: str
    begin: int
    end: int
    skip: int
    limit: int
    zeros: bool
    reverse: bool
    allow_stale: bool
    def __init__(self, name: _Optional[str] = ..., begin: _Optional[int] = ..., end: _Optional[int] = ..., skip: _Optional[int] = ..., limit: _Optional[int] = ..., zeros: bool = ..., reverse: bool = ..., allow_stale: bool = ...) -> None: ...

class ScanResponse(_message.Message):
    __slots__ = ("positions", "more", "version")
    POSITIONS_FIELD_NUMBER: _ClassVar[int]
    MORE_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    positions: _containers.RepeatedScalarFieldContainer[int]
    more: bool
    version: int
    def __init__(self, positions: _Optional[_Iterable[int]] = ..., more: bool = ..., version: _Optional[int] = ...) -> None: ...

class SampleRequest(_message.Message):
    __slots__ = ("name", "count", "begin", "end", "zeros", "seed", "allow_stale")
    NAME_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    BEGIN_FIELD_NUMBER: _ClassVar[int]
    END_FIELD_NUMBER: _ClassVar[int]
    ZEROS_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    ALLOW_STALE_FIELD_NUMBER: _ClassVar[int]
    name: str
    count: int
    begin: int
    end: int
    zeros: bool
    seed: int
    allow_stale: bool
    def __init__(self, name: _Optional[str] = ..., count: _Optional[int] = ..., begin: _Optional[int] = ..., end: _Optional[int] = ..., zeros: bool = ..., seed: _Optional[int] = ..., allow_stale: bool = ...) -> None: ...

class SampleResponse(_message.Message):
    __slots__ = ("positions", "version")
    POSITIONS_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    positions: _containers.RepeatedScalarFieldContainer[int]
    version: int
    def __init__(self, positions: _Optional[_Iterable[int]] = ..., version: _Optional[int] = ...) -> None: ...

class ClaimRequest(_message.Message):
    __slots__ = ("name", "count", "begin", "end", "random", "contiguous", "create", "if_version", "request_id", "request_age_ms")
    NAME_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    BEGIN_FIELD_NUMBER: _ClassVar[int]
    END_FIELD_NUMBER: _ClassVar[int]
    RANDOM_FIELD_NUMBER: _ClassVar[int]
    CONTIGUOUS_FIELD_NUMBER: _ClassVar[int]
    CREATE_FIELD_NUMBER: _ClassVar[int]
    IF_VERSION_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    REQUEST_AGE_MS_FIELD_NUMBER: _ClassVar[int]
    name: str
    count: int
    begin: int
    end: int
    random: bool
    contiguous: bool
    create: CreateIfMissing
    if_version: int
    request_id: str
    request_age_ms: int
    def __init__(self, name: _Optional[str] = ..., count: _Optional[int] = ..., begin: _Optional[int] = ..., end: _Optional[int] = ..., random: bool = ..., contiguous: bool = ..., create: _Optional[_Union[CreateIfMissing, _Mapping]] = ..., if_version: _Optional[int] = ..., request_id: _Optional[str] = ..., request_age_ms: _Optional[int] = ...) -> None: ...

class ClaimResponse(_message.Message):
    __slots__ = ("positions", "version")
    POSITIONS_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    positions: _containers.RepeatedScalarFieldContainer[int]
    version: int
    def __init__(self, positions: _Optional[_Iterable[int]] = ..., version: _Optional[int] = ...) -> None: ...

class FillRequest(_message.Message):
    __slots__ = ("name", "begin", "end", "mode", "create", "if_version", "request_id", "request_age_ms")
    NAME_FIELD_NUMBER: _ClassVar[int]
    BEGIN_FIELD_NUMBER: _ClassVar[int]
    END_FIELD_NUMBER: _ClassVar[int]
    MODE_FIELD_NUMBER: _ClassVar[int]
    CREATE_FIELD_NUMBER: _ClassVar[int]
    IF_VERSION_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    REQUEST_AGE_MS_FIELD_NUMBER: _ClassVar[int]
    name: str
    begin: int
    end: int
    mode: FillMode
    create: CreateIfMissing
    if_version: int
    request_id: str
    request_age_ms: int
    def __init__(self, name: _Optional[str] = ..., begin: _Optional[int] = ..., end: _Optional[int] = ..., mode: _Optional[_Union[FillMode, str]] = ..., create: _Optional[_Union[CreateIfMissing, _Mapping]] = ..., if_version: _Optional[int] = ..., request_id: _Optional[str] = ..., request_age_ms: _Optional[int] = ...) -> None: ...

class FillResponse(_message.Message):
    __slots__ = ("changed", "version")
    CHANGED_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    changed: int
    version: int
    def __init__(self, changed: _Optional[int] = ..., version: _Optional[int] = ...) -> None: ...

class Expression(_message.Message):
    __slots__ = ("name", "range", "combination", "at_least")
    class Range(_message.Message):
        __slots__ = ("begin", "end")
        BEGIN_FIELD_NUMBER: _ClassVar[int]
        END_FIELD_NUMBER: _ClassVar[int]
        begin: int
        end: int
        def __init__(self, begin: _Optional[int] = ..., end: _Optional[int] = ...) -> None: ...
    class Combination(_message.Message):
        __slots__ = ("operation", "operands")
        OPERATION_FIELD_NUMBER: _ClassVar[int]
        OPERANDS_FIELD_NUMBER: _ClassVar[int]
        operation: SetOperation
        operands: _containers.RepeatedCompositeFieldContainer[Expression]
        def __init__(self, operation: _Optional[_Union[SetOperation, str]] = ..., operands: _Optional[_Iterable[_Union[Expression, _Mapping]]] = ...) -> None: ...
    class AtLeast(_message.Message):
        __slots__ = ("count", "operands")
        COUNT_FIELD_NUMBER: _ClassVar[int]
        OPERANDS_FIELD_NUMBER: _ClassVar[int]
        count: int
        operands: _containers.RepeatedCompositeFieldContainer[Expression]
        def __init__(self, count: _Optional[int] = ..., operands: _Optional[_Iterable[_Union[Expression, _Mapping]]] = ...) -> None: ...
    NAME_FIELD_NUMBER: _ClassVar[int]
    RANGE_FIELD_NUMBER: _ClassVar[int]
    COMBINATION_FIELD_NUMBER: _ClassVar[int]
    AT_LEAST_FIELD_NUMBER: _ClassVar[int]
    name: str
    range: Expression.Range
    combination: Expression.Combination
    at_least: Expression.AtLeast
    def __init__(self, name: _Optional[str] = ..., range: _Optional[_Union[Expression.Range, _Mapping]] = ..., combination: _Optional[_Union[Expression.Combination, _Mapping]] = ..., at_least: _Optional[_Union[Expression.AtLeast, _Mapping]] = ...) -> None: ...

class QueryRequest(_message.Message):
    __slots__ = ("expression", "operations", "missing_is_empty", "allow_stale")
    EXPRESSION_FIELD_NUMBER: _ClassVar[int]
    OPERATIONS_FIELD_NUMBER: _ClassVar[int]
    MISSING_IS_EMPTY_FIELD_NUMBER: _ClassVar[int]
    ALLOW_STALE_FIELD_NUMBER: _ClassVar[int]
    expression: Expression
    operations: _containers.RepeatedCompositeFieldContainer[Operation]
    missing_is_empty: bool
    allow_stale: bool
    def __init__(self, expression: _Optional[_Union[Expression, _Mapping]] = ..., operations: _Optional[_Iterable[_Union[Operation, _Mapping]]] = ..., missing_is_empty: bool = ..., allow_stale: bool = ...) -> None: ...

class QueryResponse(_message.Message):
    __slots__ = ("results", "size")
    RESULTS_FIELD_NUMBER: _ClassVar[int]
    SIZE_FIELD_NUMBER: _ClassVar[int]
    results: _containers.RepeatedCompositeFieldContainer[OperationResult]
    size: int
    def __init__(self, results: _Optional[_Iterable[_Union[OperationResult, _Mapping]]] = ..., size: _Optional[int] = ...) -> None: ...

class CombineRequest(_message.Message):
    __slots__ = ("operation", "sources", "destination", "expression", "missing_is_empty", "ttl_ms", "allow_stale", "if_version", "request_id", "request_age_ms")
    OPERATION_FIELD_NUMBER: _ClassVar[int]
    SOURCES_FIELD_NUMBER: _ClassVar[int]
    DESTINATION_FIELD_NUMBER: _ClassVar[int]
    EXPRESSION_FIELD_NUMBER: _ClassVar[int]
    MISSING_IS_EMPTY_FIELD_NUMBER: _ClassVar[int]
    TTL_MS_FIELD_NUMBER: _ClassVar[int]
    ALLOW_STALE_FIELD_NUMBER: _ClassVar[int]
    IF_VERSION_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    REQUEST_AGE_MS_FIELD_NUMBER: _ClassVar[int]
    operation: SetOperation
    sources: _containers.RepeatedScalarFieldContainer[str]
    destination: str
    expression: Expression
    missing_is_empty: bool
    ttl_ms: int
    allow_stale: bool
    if_version: int
    request_id: str
    request_age_ms: int
    def __init__(self, operation: _Optional[_Union[SetOperation, str]] = ..., sources: _Optional[_Iterable[str]] = ..., destination: _Optional[str] = ..., expression: _Optional[_Union[Expression, _Mapping]] = ..., missing_is_empty: bool = ..., ttl_ms: _Optional[int] = ..., allow_stale: bool = ..., if_version: _Optional[int] = ..., request_id: _Optional[str] = ..., request_age_ms: _Optional[int] = ...) -> None: ...

class CombineResponse(_message.Message):
    __slots__ = ("ones", "version")
    ONES_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    ones: int
    version: int
    def __init__(self, ones: _Optional[int] = ..., version: _Optional[int] = ...) -> None: ...

class CountEachRequest(_message.Message):
    __slots__ = ("names", "prefix", "filter", "missing_is_empty", "limit", "allow_stale")
    NAMES_FIELD_NUMBER: _ClassVar[int]
    PREFIX_FIELD_NUMBER: _ClassVar[int]
    FILTER_FIELD_NUMBER: _ClassVar[int]
    MISSING_IS_EMPTY_FIELD_NUMBER: _ClassVar[int]
    LIMIT_FIELD_NUMBER: _ClassVar[int]
    ALLOW_STALE_FIELD_NUMBER: _ClassVar[int]
    names: _containers.RepeatedScalarFieldContainer[str]
    prefix: str
    filter: Expression
    missing_is_empty: bool
    limit: int
    allow_stale: bool
    def __init__(self, names: _Optional[_Iterable[str]] = ..., prefix: _Optional[str] = ..., filter: _Optional[_Union[Expression, _Mapping]] = ..., missing_is_empty: bool = ..., limit: _Optional[int] = ..., allow_stale: bool = ...) -> None: ...

class CountEachResponse(_message.Message):
    __slots__ = ("counts", "more")
    class Count(_message.Message):
        __slots__ = ("name", "count")
        NAME_FIELD_NUMBER: _ClassVar[int]
        COUNT_FIELD_NUMBER: _ClassVar[int]
        name: str
        count: int
        def __init__(self, name: _Optional[str] = ..., count: _Optional[int] = ...) -> None: ...
    COUNTS_FIELD_NUMBER: _ClassVar[int]
    MORE_FIELD_NUMBER: _ClassVar[int]
    counts: _containers.RepeatedCompositeFieldContainer[CountEachResponse.Count]
    more: bool
    def __init__(self, counts: _Optional[_Iterable[_Union[CountEachResponse.Count, _Mapping]]] = ..., more: bool = ...) -> None: ...

class Operation(_message.Message):
    __slots__ = ("flip", "set", "clear", "get", "rank", "select", "count", "scan", "sample", "claim", "fill")
    FLIP_FIELD_NUMBER: _ClassVar[int]
    SET_FIELD_NUMBER: _ClassVar[int]
    CLEAR_FIELD_NUMBER: _ClassVar[int]
    GET_FIELD_NUMBER: _ClassVar[int]
    RANK_FIELD_NUMBER: _ClassVar[int]
    SELECT_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    SCAN_FIELD_NUMBER: _ClassVar[int]
    SAMPLE_FIELD_NUMBER: _ClassVar[int]
    CLAIM_FIELD_NUMBER: _ClassVar[int]
    FILL_FIELD_NUMBER: _ClassVar[int]
    flip: FlipRequest
    set: SetRequest
    clear: ClearRequest
    get: GetRequest
    rank: RankRequest
    select: SelectRequest
    count: CountRequest
    scan: ScanRequest
    sample: SampleRequest
    claim: ClaimRequest
    fill: FillRequest
    def __init__(self, flip: _Optional[_Union[FlipRequest, _Mapping]] = ..., set: _Optional[_Union[SetRequest, _Mapping]] = ..., clear: _Optional[_Union[ClearRequest, _Mapping]] = ..., get: _Optional[_Union[GetRequest, _Mapping]] = ..., rank: _Optional[_Union[RankRequest, _Mapping]] = ..., select: _Optional[_Union[SelectRequest, _Mapping]] = ..., count: _Optional[_Union[CountRequest, _Mapping]] = ..., scan: _Optional[_Union[ScanRequest, _Mapping]] = ..., sample: _Optional[_Union[SampleRequest, _Mapping]] = ..., claim: _Optional[_Union[ClaimRequest, _Mapping]] = ..., fill: _Optional[_Union[FillRequest, _Mapping]] = ...) -> None: ...

class OperationResult(_message.Message):
    __slots__ = ("flip", "set", "clear", "get", "rank", "select", "count", "scan", "sample", "claim", "fill")
    FLIP_FIELD_NUMBER: _ClassVar[int]
    SET_FIELD_NUMBER: _ClassVar[int]
    CLEAR_FIELD_NUMBER: _ClassVar[int]
    GET_FIELD_NUMBER: _ClassVar[int]
    RANK_FIELD_NUMBER: _ClassVar[int]
    SELECT_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    SCAN_FIELD_NUMBER: _ClassVar[int]
    SAMPLE_FIELD_NUMBER: _ClassVar[int]
    CLAIM_FIELD_NUMBER: _ClassVar[int]
    FILL_FIELD_NUMBER: _ClassVar[int]
    flip: FlipResponse
    set: SetResponse
    clear: ClearResponse
    get: GetResponse
    rank: RankResponse
    select: SelectResponse
    count: CountResponse
    scan: ScanResponse
    sample: SampleResponse
    claim: ClaimResponse
    fill: FillResponse
    def __init__(self, flip: _Optional[_Union[FlipResponse, _Mapping]] = ..., set: _Optional[_Union[SetResponse, _Mapping]] = ..., clear: _Optional[_Union[ClearResponse, _Mapping]] = ..., get: _Optional[_Union[GetResponse, _Mapping]] = ..., rank: _Optional[_Union[RankResponse, _Mapping]] = ..., select: _Optional[_Union[SelectResponse, _Mapping]] = ..., count: _Optional[_Union[CountResponse, _Mapping]] = ..., scan: _Optional[_Union[ScanResponse, _Mapping]] = ..., sample: _Optional[_Union[SampleResponse, _Mapping]] = ..., claim: _Optional[_Union[ClaimResponse, _Mapping]] = ..., fill: _Optional[_Union[FillResponse, _Mapping]] = ...) -> None: ...

class BatchRequest(_message.Message):
    __slots__ = ("name", "operations", "create", "allow_stale", "if_version", "request_id", "request_age_ms", "merged")
    NAME_FIELD_NUMBER: _ClassVar[int]
    OPERATIONS_FIELD_NUMBER: _ClassVar[int]
    CREATE_FIELD_NUMBER: _ClassVar[int]
    ALLOW_STALE_FIELD_NUMBER: _ClassVar[int]
    IF_VERSION_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    REQUEST_AGE_MS_FIELD_NUMBER: _ClassVar[int]
    MERGED_FIELD_NUMBER: _ClassVar[int]
    name: str
    operations: _containers.RepeatedCompositeFieldContainer[Operation]
    create: CreateIfMissing
    allow_stale: bool
    if_version: int
    request_id: str
    request_age_ms: int
    merged: bool
    def __init__(self, name: _Optional[str] = ..., operations: _Optional[_Iterable[_Union[Operation, _Mapping]]] = ..., create: _Optional[_Union[CreateIfMissing, _Mapping]] = ..., allow_stale: bool = ..., if_version: _Optional[int] = ..., request_id: _Optional[str] = ..., request_age_ms: _Optional[int] = ..., merged: bool = ...) -> None: ...

class BatchResponse(_message.Message):
    __slots__ = ("results", "skipped", "version")
    RESULTS_FIELD_NUMBER: _ClassVar[int]
    SKIPPED_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    results: _containers.RepeatedCompositeFieldContainer[OperationResult]
    skipped: _containers.RepeatedScalarFieldContainer[int]
    version: int
    def __init__(self, results: _Optional[_Iterable[_Union[OperationResult, _Mapping]]] = ..., skipped: _Optional[_Iterable[int]] = ..., version: _Optional[int] = ...) -> None: ...

class TransactRequest(_message.Message):
    __slots__ = ("batches", "request_id", "request_age_ms")
    BATCHES_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    REQUEST_AGE_MS_FIELD_NUMBER: _ClassVar[int]
    batches: _containers.RepeatedCompositeFieldContainer[BatchRequest]
    request_id: str
    request_age_ms: int
    def __init__(self, batches: _Optional[_Iterable[_Union[BatchRequest, _Mapping]]] = ..., request_id: _Optional[str] = ..., request_age_ms: _Optional[int] = ...) -> None: ...

class TransactResponse(_message.Message):
    __slots__ = ("batches",)
    BATCHES_FIELD_NUMBER: _ClassVar[int]
    batches: _containers.RepeatedCompositeFieldContainer[BatchResponse]
    def __init__(self, batches: _Optional[_Iterable[_Union[BatchResponse, _Mapping]]] = ...) -> None: ...

class StreamBatchesRequest(_message.Message):
    __slots__ = ("batch",)
    BATCH_FIELD_NUMBER: _ClassVar[int]
    batch: BatchRequest
    def __init__(self, batch: _Optional[_Union[BatchRequest, _Mapping]] = ...) -> None: ...

class StreamBatchesResponse(_message.Message):
    __slots__ = ("batch", "error")
    BATCH_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    batch: BatchResponse
    error: BatchError
    def __init__(self, batch: _Optional[_Union[BatchResponse, _Mapping]] = ..., error: _Optional[_Union[BatchError, _Mapping]] = ...) -> None: ...

class MultiplexBatchesRequest(_message.Message):
    __slots__ = ("batches",)
    BATCHES_FIELD_NUMBER: _ClassVar[int]
    batches: _containers.RepeatedCompositeFieldContainer[BatchRequest]
    def __init__(self, batches: _Optional[_Iterable[_Union[BatchRequest, _Mapping]]] = ...) -> None: ...

class MultiplexBatchesResponse(_message.Message):
    __slots__ = ("answers", "messages_started")
    class Answer(_message.Message):
        __slots__ = ("number", "batch", "error")
        NUMBER_FIELD_NUMBER: _ClassVar[int]
        BATCH_FIELD_NUMBER: _ClassVar[int]
        ERROR_FIELD_NUMBER: _ClassVar[int]
        number: int
        batch: BatchResponse
        error: BatchError
        def __init__(self, number: _Optional[int] = ..., batch: _Optional[_Union[BatchResponse, _Mapping]] = ..., error: _Optional[_Union[BatchError, _Mapping]] = ...) -> None: ...
    ANSWERS_FIELD_NUMBER: _ClassVar[int]
    MESSAGES_STARTED_FIELD_NUMBER: _ClassVar[int]
    answers: _containers.RepeatedCompositeFieldContainer[MultiplexBatchesResponse.Answer]
    messages_started: int
    def __init__(self, answers: _Optional[_Iterable[_Union[MultiplexBatchesResponse.Answer, _Mapping]]] = ..., messages_started: _Optional[int] = ...) -> None: ...

class BatchError(_message.Message):
    __slots__ = ("code", "reason", "message")
    CODE_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    MESSAGE_FIELD_NUMBER: _ClassVar[int]
    code: int
    reason: str
    message: str
    def __init__(self, code: _Optional[int] = ..., reason: _Optional[str] = ..., message: _Optional[str] = ...) -> None: ...

class Chunk(_message.Message):
    __slots__ = ("bits", "positions", "run")
    class Bits(_message.Message):
        __slots__ = ("begin", "data")
        BEGIN_FIELD_NUMBER: _ClassVar[int]
        DATA_FIELD_NUMBER: _ClassVar[int]
        begin: int
        data: bytes
        def __init__(self, begin: _Optional[int] = ..., data: _Optional[bytes] = ...) -> None: ...
    class Positions(_message.Message):
        __slots__ = ("positions",)
        POSITIONS_FIELD_NUMBER: _ClassVar[int]
        positions: _containers.RepeatedScalarFieldContainer[int]
        def __init__(self, positions: _Optional[_Iterable[int]] = ...) -> None: ...
    class Run(_message.Message):
        __slots__ = ("begin", "end")
        BEGIN_FIELD_NUMBER: _ClassVar[int]
        END_FIELD_NUMBER: _ClassVar[int]
        begin: int
        end: int
        def __init__(self, begin: _Optional[int] = ..., end: _Optional[int] = ...) -> None: ...
    BITS_FIELD_NUMBER: _ClassVar[int]
    POSITIONS_FIELD_NUMBER: _ClassVar[int]
    RUN_FIELD_NUMBER: _ClassVar[int]
    bits: Chunk.Bits
    positions: Chunk.Positions
    run: Chunk.Run
    def __init__(self, bits: _Optional[_Union[Chunk.Bits, _Mapping]] = ..., positions: _Optional[_Union[Chunk.Positions, _Mapping]] = ..., run: _Optional[_Union[Chunk.Run, _Mapping]] = ...) -> None: ...

class ImportBitmapRequest(_message.Message):
    __slots__ = ("header", "chunk", "commit")
    class Header(_message.Message):
        __slots__ = ("name", "size", "replace", "fit_size", "ttl_ms", "expire_time_ms", "if_version", "request_id", "request_age_ms")
        NAME_FIELD_NUMBER: _ClassVar[int]
        SIZE_FIELD_NUMBER: _ClassVar[int]
        REPLACE_FIELD_NUMBER: _ClassVar[int]
        FIT_SIZE_FIELD_NUMBER: _ClassVar[int]
        TTL_MS_FIELD_NUMBER: _ClassVar[int]
        EXPIRE_TIME_MS_FIELD_NUMBER: _ClassVar[int]
        IF_VERSION_FIELD_NUMBER: _ClassVar[int]
        REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
        REQUEST_AGE_MS_FIELD_NUMBER: _ClassVar[int]
        name: str
        size: int
        replace: bool
        fit_size: bool
        ttl_ms: int
        expire_time_ms: int
        if_version: int
        request_id: str
        request_age_ms: int
        def __init__(self, name: _Optional[str] = ..., size: _Optional[int] = ..., replace: bool = ..., fit_size: bool = ..., ttl_ms: _Optional[int] = ..., expire_time_ms: _Optional[int] = ..., if_version: _Optional[int] = ..., request_id: _Optional[str] = ..., request_age_ms: _Optional[int] = ...) -> None: ...
    class Commit(_message.Message):
        __slots__ = ()
        def __init__(self) -> None: ...
    HEADER_FIELD_NUMBER: _ClassVar[int]
    CHUNK_FIELD_NUMBER: _ClassVar[int]
    COMMIT_FIELD_NUMBER: _ClassVar[int]
    header: ImportBitmapRequest.Header
    chunk: Chunk
    commit: ImportBitmapRequest.Commit
    def __init__(self, header: _Optional[_Union[ImportBitmapRequest.Header, _Mapping]] = ..., chunk: _Optional[_Union[Chunk, _Mapping]] = ..., commit: _Optional[_Union[ImportBitmapRequest.Commit, _Mapping]] = ...) -> None: ...

class ImportBitmapResponse(_message.Message):
    __slots__ = ("bitmap",)
    BITMAP_FIELD_NUMBER: _ClassVar[int]
    bitmap: BitmapInfo
    def __init__(self, bitmap: _Optional[_Union[BitmapInfo, _Mapping]] = ...) -> None: ...

class ExportBitmapRequest(_message.Message):
    __slots__ = ("name", "allow_stale")
    NAME_FIELD_NUMBER: _ClassVar[int]
    ALLOW_STALE_FIELD_NUMBER: _ClassVar[int]
    name: str
    allow_stale: bool
    def __init__(self, name: _Optional[str] = ..., allow_stale: bool = ...) -> None: ...

class ExportBitmapResponse(_message.Message):
    __slots__ = ("bitmap", "chunk")
    BITMAP_FIELD_NUMBER: _ClassVar[int]
    CHUNK_FIELD_NUMBER: _ClassVar[int]
    bitmap: BitmapInfo
    chunk: Chunk
    def __init__(self, bitmap: _Optional[_Union[BitmapInfo, _Mapping]] = ..., chunk: _Optional[_Union[Chunk, _Mapping]] = ...) -> None: ...
