package nthbit

import (
	"time"

	pb "github.com/nthbit/nthbit/client/go/gen/nthbit/v1"
	"google.golang.org/protobuf/proto"
)

// An Option changes one call.
type Option func(*options)

type options struct {
	ifVersion      *uint64
	requestID      string
	requestAge     time.Duration
	allowStale     bool
	missingIsEmpty bool
	version        *uint64
	createSize     *uint64
	ttl            *time.Duration
}

// IfVersion applies a write or a batch only at that version. 0 means only if there is no bitmap.
func IfVersion(version uint64) Option { return func(o *options) { o.ifVersion = &version } }

// RequestID is for a write that you may repeat yourself. The age is 0 on the first attempt, and
// later the time since then.
func RequestID(id string, age time.Duration) Option {
	return func(o *options) { o.requestID, o.requestAge = id, age }
}

// AllowStale lets a replica answer a read with an older version.
func AllowStale() Option { return func(o *options) { o.allowStale = true } }

// MissingIsEmpty gives a name without a bitmap size 0 and no ones, in place of
// [ErrBitmapNotFound]. It is for the reads of a [View], a Combine and a CountEach.
func MissingIsEmpty() Option { return func(o *options) { o.missingIsEmpty = true } }

// Version stores the version that a successful call on one bitmap saw or made. For a call in parts
// or pages, that is the last one's.
func Version(version *uint64) Option { return func(o *options) { o.version = version } }

// CreateIfMissing lets a write of bits, or a batch, make its bitmap in the same atomic step. Size 0
// means the largest. An existing bitmap keeps its size and its expiry.
func CreateIfMissing(size uint64) Option { return func(o *options) { o.createSize = &size } }

// TTL makes a bitmap expire after ttl, which must be positive, and is rounded up to milliseconds.
// It is for the bitmap that a Create, an Import, a Combine or [CreateIfMissing] makes.
func TTL(ttl time.Duration) Option { return func(o *options) { o.ttl = &ttl } }

func optionsOf(opts []Option) options {
	var o options
	for _, apply := range opts {
		apply(&o)
	}
	return o
}

func (o options) hasRequestID() bool { return o.requestID != "" || o.requestAge != 0 }

// putInto sets the fields of message, but for the request id. It refuses an option whose meaning
// would be lost.
func (o options) putInto(message proto.Message) error {
	if o.allowStale {
		setField(message, "allow_stale", true)
	}
	if o.ifVersion != nil && !setField(message, "if_version", *o.ifVersion) {
		return malformed("IfVersion is only for a write to one bitmap, or a batch")
	}
	if o.missingIsEmpty && !setField(message, "missing_is_empty", true) {
		return malformed("MissingIsEmpty is only for a View, a Combine or a CountEach")
	}
	switch message.(type) {
	case *pb.QueryRequest, *pb.CountEachRequest, *pb.TransactRequest:
		if o.version != nil {
			return malformed("Version is only for a call on one bitmap, or a batch")
		}
	}
	create, err := o.creation()
	switch {
	case err != nil:
		return err
	case create.wanted:
		if !setField(message, "create", create.message().ProtoReflect()) {
			return malformed("CreateIfMissing is only for a write of bits, or a batch")
		}
	case create.ttlMs > 0:
		if !setField(message, "ttl_ms", create.ttlMs) {
			return malformed("TTL is only for a Create, an Import, a Combine or CreateIfMissing")
		}
	}
	return nil
}

// A creation is what CreateIfMissing and TTL ask for, in a form that can be compared.
type creation struct {
	wanted      bool
	size, ttlMs uint64
}

func (o options) creation() (c creation, err error) {
	if o.createSize != nil {
		c.wanted, c.size = true, *o.createSize
	}
	if o.ttl != nil {
		c.ttlMs, err = ttlMs(*o.ttl)
	}
	return c, err
}

func (c creation) message() *pb.CreateIfMissing {
	if !c.wanted {
		return nil
	}
	return &pb.CreateIfMissing{Size: c.size, TtlMs: c.ttlMs}
}

// ttlMs never gives 0, which the server takes for "never".
func ttlMs(ttl time.Duration) (uint64, error) {
	if ttl <= 0 {
		return 0, malformed("the time to live is %v, but must be positive", ttl)
	}
	return uint64((ttl-1)/time.Millisecond) + 1, nil
}
